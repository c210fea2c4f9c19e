package notify_test

import (
	"encoding"
	"fmt"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/notify"
)

func TestOptionsAsText(t *testing.T) {
	type option interface {
		encoding.TextUnmarshaler
		fmt.Stringer
	}
	address := new(notify.SyslogAddress)
	for _, tt := range []struct {
		into            option
		text, want, err string
	}{
		{address, "udp://192.0.2.1", "udp://192.0.2.1:514", ""},
		{address, "TCP://logs.example:601/", "tcp://logs.example:601", ""},
		{address, "tls://[2001:db8::1]", "tls://[2001:db8::1]:6514", ""},
		{address, "udp://[fe80::1%25eth0]:5", "udp://[fe80::1%eth0]:5", ""},
		{address, "unix:///run/a@b", "unix:///run/a@b", ""},
		{address, "192.0.2.1:514", "", "want udp://host[:514], tcp://"},
		{address, "http://logs", "", "want udp://"},
		{address, "udp://", "", "want udp://"},
		{address, "unix://log", "", "want udp://"},
		{address, "udp://2001:db8::1", "", "in brackets"},
		{address, "udp://[logs]", "", "not an IPv6 address"},
		{address, "udp://logs:65536", "", "want a port"},
		{address, "tls://me:hunter2@logs", "", "has no @"},
		{new(notify.Format), "RFC3164", "rfc3164", ""},
		{new(notify.Format), "bsd", "", `want rfc5424 or rfc3164, not "bsd"`},
		{new(notify.Framing), "newline", "newline", ""},
		{new(notify.Framing), "lf", "", "want octet-counting or newline"},
		{new(notify.Facility), "Local7", "local7", ""},
		{new(notify.Facility), "local8", "", "want auth, authpriv, cron, daemon"},
	} {
		err := tt.into.UnmarshalText([]byte(tt.text))
		switch {
		case tt.err != "":
			if err == nil || !strings.Contains(err.Error(), tt.err) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q: error %v, want %q", tt.text, err, tt.err)
			}
		case err != nil || tt.into.String() != tt.want:
			t.Errorf("%q: got %v, %v, want %s", tt.text, tt.into, err, tt.want)
		case tt.into == option(address) && address.IsTLS() != strings.HasPrefix(tt.want, "tls"):
			t.Errorf("%q: IsTLS = %v", tt.text, address.IsTLS())
		}
	}
}
