//go:build e2e && linux

package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"text/template"
	"time"
)

// A message is a line of rsyslog's file: the fields that it parsed.
type message struct {
	Version, Facility, Severity string
	Time                        time.Time
	Host, App, PID, MsgID, Text string

	Data map[string]map[string]string `json:"rfc5424-sd"`
}

const sdID = "cfagent@32473"

// about is a pattern for messages. Fields that are left out match anything.
type about struct {
	id, kind, rule string // as RFC 5424 carries them
	saying         string // part of the text
}

func (a about) matches(m message) bool {
	return fits(a.id, m.Data[sdID]["id"]) && fits(a.kind, m.MsgID) && fits(a.rule, m.Data[sdID]["rule"]) &&
		strings.Contains(m.Text, a.saying)
}

// An rsyslog is the daemon and the messages in its file, across restarts.
type rsyslog struct {
	*process
	*stream[message]
	receiver string // the keys that point cfagent at it, for a YAML flow mapping
}

// startRsyslog listens on udp, tcp, tls (which demands a client certificate)
// or unix. The socket's input takes further parameters.
func startRsyslog(t *testing.T, transport string, input ...string) *rsyslog {
	t.Helper()
	dir, address := workDir(t), freeAddress(t, loopback4)
	p := newProcess(t, dir, program(t, "rsyslogd"), "-n", "-f", filepath.Join(dir, "rsyslog.conf"), "-i", filepath.Join(dir, "rsyslog.pid"))
	r := &rsyslog{p, follow[message](filepath.Join(dir, "messages"), p), fmt.Sprintf(`address: "%s://%s"`, transport, address)}
	settings := map[string]string{
		"Dir": dir, "OwnLog": p.stdout, "Transport": transport, "Port": fmt.Sprint(address.Port()), "Input": strings.Join(input, " "),
	}
	switch transport {
	case "unix":
		r.receiver = fmt.Sprintf(`address: "unix://%s/log"`, dir)
	case "tls":
		if found, _ := filepath.Glob("/usr/lib*/*/rsyslog/lmnsd_gtls.so"); found == nil {
			unavailable(t, "rsyslog-gnutls is not installed")
		}
		ca := newIdentity(t, "ca", nil)
		server, client := newIdentity(t, "rsyslog", ca), newIdentity(t, "cfagent", ca)
		settings["CA"], settings["Cert"], settings["Key"] = ca.certFile, server.certFile, server.keyFile
		r.receiver += fmt.Sprintf(", tls: {ca_file: %q, cert_file: %q, key_file: %q}", ca.certFile, client.certFile, client.keyFile)
	}
	var config strings.Builder
	must(t, template.Must(template.ParseFiles("testdata/rsyslog.conf.tmpl")).Execute(&config, settings))
	writeFile(t, dir, "rsyslog.conf", config.String())
	p.ready = "] start"
	p.start(t)
	return r
}

// notify returns the block of configuration that sends to r, with further keys.
func (r *rsyslog) notify(keys ...string) string {
	return fmt.Sprintf("notify: {syslog: [{%s}]}\n", strings.Join(append([]string{r.receiver}, keys...), ", "))
}
