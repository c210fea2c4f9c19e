package gnmiclient

import (
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/plain"
)

const maxMessage = 400 // bytes of a device's words

// Error is the failure of an RPC.
type Error struct {
	Code    codes.Code
	Message string // the device's or gRPC's words, safe to print
}

// hints say what to do about the failures that a setting can mend.
var hints = []struct{ sign, hint string }{
	{"does not look like a TLS handshake", "if the switch has no TLS, set plaintext: true"},
	{"signed by unknown authority", "give the certificate of its issuer as tls.ca_file"},
	{"certificate is valid for", "set tls.server_name to a name in the certificate"},
	{"doesn't contain any IP SANs", "set tls.server_name to a name in the certificate"},
	{"certificate required", "the switch wants tls.cert_file and tls.key_file"},
	{"error reading server preface", "check that both ends agree on TLS and client certificates"},
	{"larger than max", "raise max_message_size"},
}

func (e *Error) Error() string {
	text := fmt.Sprintf("%s (%s)", e.Message, e.Code)
	for _, h := range hints {
		if strings.Contains(e.Message, h.sign) {
			return text + "; " + h.hint
		}
	}
	return text
}

// Code returns the status of a failed RPC, or OK if err is not one.
func Code(err error) codes.Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return codes.OK
}

// TooManyPings reports whether the device hung up because of keepalives.
func TooManyPings(err error) bool {
	return Code(err) == codes.Unavailable && strings.Contains(err.Error(), "too_many_pings")
}

func (c *Client) explain(err error) error {
	if err == nil {
		return nil
	}
	s, ok := status.FromError(err)
	if !ok {
		s = status.FromContextError(err)
	}
	words := s.Message()
	if password := c.password(); password != "" {
		words = strings.ReplaceAll(words, password, fmt.Sprint(collectors.Secret("")))
	}
	if words == "context deadline exceeded" {
		words = "no answer in time"
	}
	if len(words) > maxMessage {
		words = strings.ToValidUTF8(words[:maxMessage], "") + "..."
	}
	return &Error{s.Code(), plain.Text(words)}
}
