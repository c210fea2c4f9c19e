package notify

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/rules"
)

const (
	alertsPath  = "/api/v2/alerts"
	resendEvery = time.Minute
	// alertLife lets an alert miss three resends before it lapses.
	alertLife  = 4 * resendEvery
	alertBatch = 64
)

// A condition is something that an alert can be about.
type condition struct {
	alertname string      // "" for the rule's own name
	level     rules.Level // unless the message that fires it has one
	firedBy   string
	endedBy   []string
}

var conditions = []condition{
	{"", rules.Warning, "triggered", []string{"cleared", "retired"}},
	{"CfagentRuleStale", rules.Warning, "stale", []string{"fresh", "retired"}},
	{"CfagentTargetDown", rules.Error, "down", []string{"up", "retired"}},
}

// concerns reports whether a message is about the same sort of thing as c.
func (c condition) concerns(m Message) bool { return (m.Rule == "") == (c.firedBy == "down") }

// IsAlertKind reports whether messages of a kind fire or resolve alerts.
func IsAlertKind(kind string) bool {
	return slices.ContainsFunc(conditions, func(c condition) bool { return c.firedBy == kind || slices.Contains(c.endedBy, kind) })
}

// IsAlertLabel reports whether a label tells alerts apart, and so cannot be configured.
func IsAlertLabel(name string) bool {
	_, ok := identifyingLabels(condition{}, Message{})[name]
	return ok
}

func identifyingLabels(c condition, m Message) map[string]string {
	return map[string]string{
		"alertname": cmp.Or(c.alertname, m.Rule), "rule": m.Rule,
		"target": m.Target, "policy": m.Policy, "interface": m.Interface, "direction": m.Direction,
	}
}

// alert is Alertmanager's postableAlert. It is replaced, never changed.
type alert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations,omitempty"`
	StartsAt    time.Time         `json:"startsAt"`
	EndsAt      time.Time         `json:"endsAt"` // zero here while it fires
}

type alertKey struct{ firedBy, target, policy, rule, iface, direction string }

// Alertmanager is a [Sender] that keeps one Alertmanager's alerts in step with
// the agent. It works only behind a [Queue], which shows it each message at
// once: so a full queue loses no alert, and no resolution.
type Alertmanager struct {
	endpoint
	labels map[string]string

	mu       sync.Mutex
	firing   map[alertKey]*alert
	owed     map[alertKey]*alert // not yet taken by the receiver
	resendAt time.Time
}

// NewAlertmanager returns a sender to the Alertmanager at a base URL. It adds
// labels to every alert.
func NewAlertmanager(o HTTPOptions, labels map[string]string) *Alertmanager {
	if u, err := url.Parse(string(o.URL)); err == nil && !strings.HasSuffix(u.Path, alertsPath) {
		o.URL = collectors.Secret(u.JoinPath(alertsPath).String())
	}
	return &Alertmanager{
		endpoint: newEndpoint(o), labels: labels,
		firing: map[alertKey]*alert{}, owed: map[alertKey]*alert{}, resendAt: time.Now().Add(resendEvery),
	}
}

func (a *Alertmanager) observe(m Message) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range conditions {
		key := alertKey{c.firedBy, m.Target, m.Policy, m.Rule, m.Interface, m.Direction}
		switch {
		case !c.concerns(m):
		case m.Kind == c.firedBy:
			fired := a.newAlert(c, m, cmp.Or(m.Level, c.level))
			if old := a.firing[key]; old != nil { // other labels would make it a second alert
				fired.Labels, fired.StartsAt = old.Labels, old.StartsAt
			}
			a.firing[key], a.owed[key] = fired, fired
		case slices.Contains(c.endedBy, m.Kind):
			// One that is not known here may have been fired before a restart.
			ended := *cmp.Or(a.firing[key], a.owed[key], a.newAlert(c, m, c.level))
			if ended.EndsAt = m.Time; ended.StartsAt.After(m.Time) { // the clock was set back
				ended.StartsAt = m.Time
			}
			delete(a.firing, key)
			a.owed[key] = &ended
		}
	}
}

func (a *Alertmanager) newAlert(c condition, m Message, level rules.Level) *alert {
	labels := identifyingLabels(c, m)
	labels["severity"] = severity(level)
	maps.Copy(labels, a.labels)
	annotations := map[string]string{"summary": cmp.Or(m.Summary, m.Text), "description": m.Text, "values": m.Values.String()}
	isEmpty := func(_, value string) bool { return value == "" }
	maps.DeleteFunc(labels, isEmpty)
	maps.DeleteFunc(annotations, isEmpty)
	return &alert{Labels: labels, Annotations: annotations, StartsAt: m.start()}
}

func (a *Alertmanager) untilDue() time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case len(a.owed) > 0:
		return 0
	case len(a.firing) > 0:
		return time.Until(a.resendAt)
	}
	return resendEvery
}

// Send posts every alert that has changed or is due to be sent again.
func (a *Alertmanager) Send(ctx context.Context, _ Message) error {
	owed := a.due()
	var refusal error
	for keys := range slices.Chunk(slices.Collect(maps.Keys(owed)), alertBatch) {
		batch := make([]alert, len(keys))
		for i, key := range keys {
			batch[i] = owed[key].asOf(time.Now())
		}
		body, err := json.Marshal(batch)
		if err != nil {
			err = Permanent(err)
		} else if err = a.post(ctx, body, nil); err != nil && !isPermanent(err) {
			return err
		}
		refusal = cmp.Or(refusal, err)
		a.settle(keys, owed)
	}
	return refusal
}

// asOf returns the alert as it is to be sent now.
func (a alert) asOf(now time.Time) alert {
	if a.EndsAt.IsZero() {
		if a.EndsAt = now.Add(alertLife); a.StartsAt.After(now) {
			a.StartsAt = now
		}
	}
	return a
}

func (a *Alertmanager) due() map[alertKey]*alert {
	a.mu.Lock()
	defer a.mu.Unlock()
	if now := time.Now(); !now.Before(a.resendAt) {
		a.resendAt = now.Add(resendEvery)
		maps.Copy(a.owed, a.firing)
	}
	return maps.Clone(a.owed)
}

// settle strikes off alerts that were sent, unless they have changed since.
func (a *Alertmanager) settle(keys []alertKey, sent map[alertKey]*alert) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, key := range keys {
		if a.owed[key] == sent[key] {
			delete(a.owed, key)
		}
	}
}
