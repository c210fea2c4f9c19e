package api_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/cfagent/cfagent/internal/api"
)

func TestClientErrors(t *testing.T) {
	for _, tt := range []struct {
		status     int
		body, want string
	}{
		{404, `{"error":"no such rule"}`, "no such rule"},
		{500, "not JSON", "the agent answered 500 Internal Server Error"},
		{200, `{"version":`, "read the agent's answer: unexpected EOF"},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(tt.status)
			_, _ = io.WriteString(w, tt.body)
		}))
		_, err := api.NewClient(func(context.Context) (net.Conn, error) { return net.Dial("tcp", server.Listener.Addr().String()) }).Status(t.Context())
		if err == nil || err.Error() != tt.want || errors.Is(err, api.ErrNotFound) != (tt.status == http.StatusNotFound) {
			t.Errorf("%d %s: got %v, want %s", tt.status, tt.body, err, tt.want)
		}
		server.Close()
	}
}

func TestClientGivesUpOnAFrozenAgent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer far.Close()
		_, err := api.NewClient(func(context.Context) (net.Conn, error) { return near, nil }).Changes(t.Context())
		if err == nil || !strings.Contains(err.Error(), "has not answered in 20s") {
			t.Errorf("got %v", err)
		}
	})
}
