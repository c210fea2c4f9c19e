package config

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/notify"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// rawEndpoint holds the keys of a receiver that speaks HTTP.
type rawEndpoint struct {
	yamlfile.Place
	URL             collectors.Secret `yaml:"url,short"`
	URLFile         string            `yaml:"url_file"`
	Headers         []rawHeader       `yaml:"headers"`
	BearerToken     collectors.Secret `yaml:"bearer_token"`
	BearerTokenFile string            `yaml:"bearer_token_file"`
	Username        string            `yaml:"username"`
	Password        collectors.Secret `yaml:"password"`
	PasswordFile    string            `yaml:"password_file"`
	Timeout         time.Duration     `yaml:"timeout"`
	TLS             *rawTLS           `yaml:"tls"`
}

type rawHeader struct {
	yamlfile.Place
	Name      string            `yaml:"name,required"`
	Value     collectors.Secret `yaml:"value"`
	ValueFile string            `yaml:"value_file"`
}

// endpoint also returns the part of the URL that may be shown.
func (l *loader) endpoint(raw *rawEndpoint) (opts notify.HTTPOptions, origin string) {
	opts = notify.HTTPOptions{URL: l.secret(&raw.Place, "url", raw.URL, raw.URLFile), Headers: l.headers(raw), Timeout: raw.Timeout}
	positive(&raw.Place, "timeout", raw.Timeout)
	origin, err := notify.Origin(opts.URL)
	switch {
	case !hasSecret(&raw.Place, "url"):
		raw.Errorf("", "give a url or url_file")
	case opts.URL == "": // already reported
	case err != nil:
		raw.Errorf(secretKey(&raw.Place, "url"), "%v", err)
	case strings.HasPrefix(origin, "https:"):
		opts.TLS = l.tls(raw.TLS)
	default:
		refuse(&raw.Place, "needs a URL that starts with https://", "tls")
	}
	return opts, origin
}

// secretKey returns whichever of key and key_file was given.
func secretKey(at *yamlfile.Place, key string) string {
	if at.Has(key + "_file") {
		return key + "_file"
	}
	return key
}

func (l *loader) headers(raw *rawEndpoint) map[string]collectors.Secret {
	headers := map[string]collectors.Secret{}
	set := func(at *yamlfile.Place, key, name string, value collectors.Secret) {
		name = http.CanonicalHeaderKey(name)
		if _, taken := headers[name]; taken {
			at.Errorf(key, "the %s header is already set", name)
		} else if !httpguts.ValidHeaderFieldValue(string(value)) {
			at.Errorf(key, "a header cannot hold a line break or control character")
		}
		headers[name] = value
	}
	for _, h := range raw.Headers {
		switch {
		case !httpguts.ValidHeaderFieldName(h.Name):
			h.Errorf("name", "want the name of a header alone, such as X-Api-Key")
		case !hasSecret(&h.Place, "value"):
			h.Errorf("", "give a value or value_file")
		default:
			set(&h.Place, secretKey(&h.Place, "value"), h.Name, l.secret(&h.Place, "value", h.Value, h.ValueFile))
		}
	}
	at := &raw.Place
	if hasSecret(at, "bearer_token") {
		set(at, secretKey(at, "bearer_token"), "Authorization", "Bearer "+l.secret(at, "bearer_token", raw.BearerToken, raw.BearerTokenFile))
	}
	switch {
	case at.Has("username") != hasSecret(at, "password"):
		at.Errorf("", "username and password (or password_file) go together")
	case strings.Contains(raw.Username, ":"):
		at.Errorf("username", "cannot hold a colon")
	case at.Has("username"):
		pair := raw.Username + ":" + string(l.secret(at, "password", raw.Password, raw.PasswordFile))
		set(at, "username", "Authorization", collectors.Secret("Basic "+base64.StdEncoding.EncodeToString([]byte(pair))))
	}
	return headers
}

type rawWebhook struct {
	rawEndpoint
	Body     string      `yaml:"body"`
	BodyFile string      `yaml:"body_file"`
	Events   []eventKind `yaml:"events"`
	rawReceiver
}

func (l *loader) webhook(raw *rawWebhook) Receiver {
	opts, origin := l.endpoint(&raw.rawEndpoint)
	body := l.webhookBody(raw)
	return Receiver{
		Kind: WebhookReceiver, Name: origin,
		Wants: wanted(&raw.Place, raw.Events, func(kind string) bool { return kind != "action" }),
		New:   func() notify.Sender { return notify.NewWebhook(opts, body) },
	}
}

// webhookBody returns nil for the default body.
func (l *loader) webhookBody(raw *rawWebhook) *notify.Template {
	key, text := "body", raw.Body
	switch {
	case raw.Has("body") && raw.Has("body_file"):
		raw.Errorf("body_file", "give either body or body_file")
		return nil
	case raw.Has("body_file"):
		key = "body_file"
		src, ok := l.read(&raw.Place, key, raw.BodyFile)
		if ok {
			text, ok = textfile.Decode(l.path(raw.BodyFile), src, &l.diags)
		}
		if !ok {
			return nil
		}
	case !raw.Has("body"):
		return nil
	}
	body, err := notify.ParseTemplate(text)
	if err != nil {
		raw.Errorf(key, "%v", err)
	}
	return body
}

type rawAlertmanager struct {
	rawEndpoint
	Labels map[labelName]string `yaml:"labels"`
	rawReceiver
}

// labelName is the name of a label that is added to alerts.
type labelName string

var labelSyntax = regexp.MustCompile(`^[A-Za-z_]\w*$`)

func (n *labelName) UnmarshalText(text []byte) error {
	switch {
	case !labelSyntax.Match(text):
		return fmt.Errorf("%q is not the name of a label: use letters, digits and _", text)
	case notify.IsAlertLabel(string(text)):
		return fmt.Errorf("the agent sets the label %q itself", text)
	}
	*n = labelName(text)
	return nil
}

func (l *loader) alertmanager(raw *rawAlertmanager) Receiver {
	opts, origin := l.endpoint(&raw.rawEndpoint)
	labels := map[string]string{}
	for name, value := range raw.Labels {
		labels[string(name)] = value
	}
	return Receiver{
		Kind: AlertmanagerReceiver, Name: origin, Wants: notify.IsAlertKind,
		New: func() notify.Sender { return notify.NewAlertmanager(opts, labels) },
	}
}
