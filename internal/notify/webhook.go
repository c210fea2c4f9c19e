package notify

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/cfagent/cfagent/rules"
)

// Webhook is a [Sender] that posts each message as JSON.
type Webhook struct {
	endpoint
	body *Template
}

// NewWebhook returns a sender of body, or of the event's own fields if body is nil.
func NewWebhook(o HTTPOptions, body *Template) *Webhook { return &Webhook{newEndpoint(o), body} }

// Send posts m once.
func (w *Webhook) Send(ctx context.Context, m Message) error {
	body, err := w.encode(payloadOf(m))
	if err != nil {
		return Permanent(err)
	}
	return w.post(ctx, body, http.Header{"Idempotency-Key": {m.ID}})
}

func (w *Webhook) encode(p payload) ([]byte, error) {
	if w.body == nil {
		return json.Marshal(p)
	}
	return w.body.render(p)
}

// payload is the default body, and what a template sees.
type payload struct {
	ID        string       `json:"id"`
	Time      time.Time    `json:"time"`
	Kind      string       `json:"kind"`
	Target    string       `json:"target"`
	Policy    string       `json:"policy"`
	Rule      string       `json:"rule"`
	Interface string       `json:"interface"`
	Direction string       `json:"direction"`
	Values    rules.Values `json:"values"`
	Message   string       `json:"message"`
	Action    string       `json:"action,omitempty"`
	Outcome   string       `json:"outcome,omitempty"`
	Cause     string       `json:"cause,omitempty"`
	Change    string       `json:"change,omitempty"`
	Commands  []string     `json:"commands,omitempty"`

	Text     string    `json:"-"`
	Severity string    `json:"-"`
	Since    time.Time `json:"-"`
}

func payloadOf(m Message) payload {
	return payload{
		ID: m.ID, Time: m.Time, Kind: m.Kind,
		Target: m.Target, Policy: m.Policy, Rule: m.Rule, Interface: m.Interface, Direction: m.Direction,
		Values: m.Values, Message: cmp.Or(m.Summary, m.Text), Action: m.Action, Outcome: m.Outcome, Cause: m.Cause,
		Change: m.Change, Commands: m.Commands, Text: m.Text, Severity: severity(m.Level), Since: m.start(),
	}
}

// Value returns the operand of that name, which is unknown if there is none.
func (p payload) Value(name string) rules.Number {
	for _, v := range p.Values {
		if v.Name == name {
			return v.Number
		}
	}
	return rules.Number{}
}

// severity names a level as Alertmanager's routes and paging services expect.
func severity(l rules.Level) string {
	switch l {
	case rules.Critical:
		return "critical"
	case rules.Error:
		return "error"
	case rules.Warning:
		return "warning"
	default:
		return "info"
	}
}

// start returns when what m reports began.
func (m Message) start() time.Time {
	if m.Since.IsZero() {
		return m.Time
	}
	return m.Since
}
