package agent

import (
	"bytes"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/datadir"
)

func TestATakenAddressStopsTheAgentOnlyIfItWasChosen(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "token"), 0o700); err != nil { // so that none can be kept
		t.Fatal(err)
	}
	var log bytes.Buffer
	cfg := &config.Config{DataDir: datadir.Dir(dir), Listen: taken.Addr().String()}
	a := &Agent{cfg: cfg, opts: Options{Log: slog.New(slog.NewTextHandler(&log, nil)), Version: "v9"}}
	if _, err := a.start(t.Context()); err == nil || !strings.Contains(err.Error(), cfg.Listen) {
		t.Fatalf("with a chosen address: %v", err)
	}

	cfg.Web.Optional = true
	rt, err := a.start(t.Context())
	if err != nil {
		t.Fatalf("with the default address: %v", err)
	}
	status, err := api.NewClient(cfg.DataDir.Dial).Status(t.Context())
	rt.server.stop()
	rt.stop()
	if err != nil || status.Version != "v9" {
		t.Errorf("over the socket: %+v, %v", status, err)
	}
	for _, want := range []string{"running without the page", "calls that need the token will be refused"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("the log lacks %q:\n%s", want, &log)
		}
	}
}
