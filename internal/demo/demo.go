// Package demo shows the agent at work. Nothing is faked but the switches:
// the agent reads a configuration file, and talks to them over loopback.
package demo

import (
	"context"
	_ "embed"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

var (
	//go:embed dns-guard.pol
	policy string
	//go:embed cfagent.yaml.tmpl
	configTemplate string
)

// Audience is shown the demo. Its methods are called from several goroutines.
type Audience interface {
	Say(text string)       // an explanation
	Note(who, text string) // something that happened outside the agent
	Event(agent.Event)
}

// Run plays the demo through once, or until ctx ends.
func Run(ctx context.Context, audience Audience, log *slog.Logger) error {
	dir, err := os.MkdirTemp("", "cfagent-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	syslog, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback))
	if err != nil {
		return err
	}
	defer syslog.Close()
	counters := []string{"dnsPkts", "ntpPkts"}
	fleet, err := lab.Listen(loopback, []lab.Spec{
		{Name: "edge1", Vendor: lab.Extreme, Ports: 4, Counters: counters, Rate: calmRate},
		{Name: "edge2", Vendor: lab.Juniper, Ports: 4, Counters: counters, Rate: calmRate},
	})
	if err != nil {
		return err
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	s := newScript(fleet, audience)
	group.Go(func() error { return fleet.Serve(ctx) })
	group.Go(func() error { return showSyslog(ctx, syslog, audience) })
	group.Go(func() error {
		file, err := writeFiles(dir, fleet, syslog.LocalAddr())
		if err != nil {
			return err
		}
		a, diags := agent.Load(file, agent.Options{Log: log, OnEvent: s.observe})
		if a == nil {
			return diags
		}
		return a.Run(ctx)
	})
	group.Go(func() error {
		defer stop()
		return s.play(ctx)
	})
	return group.Wait()
}

// writeFiles returns the path of the configuration.
func writeFiles(dir string, fleet *lab.Fleet, syslog net.Addr) (string, error) {
	var config strings.Builder
	err := template.Must(template.New("").Parse(configTemplate)).Execute(&config, struct {
		Switches []*lab.Member
		Syslog   net.Addr
	}{fleet.Members, syslog})
	if err != nil {
		return "", err
	}
	for name, text := range map[string]string{"cfagent.yaml": config.String(), "dns-guard.pol": policy} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			return "", err
		}
	}
	return filepath.Join(dir, "cfagent.yaml"), nil
}

// showSyslog plays the syslog server.
func showSyslog(ctx context.Context, conn *net.UDPConn, audience Audience) error {
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	buf := make([]byte, 8192)
	for {
		n, err := conn.Read(buf)
		if err != nil {
			return unlessStopped(ctx, err)
		}
		// The fields that end each message would repeat the event line above it.
		text, _, _ := strings.Cut(string(buf[:n]), " [kind=")
		audience.Note("syslog", text)
	}
}

// unlessStopped drops an error that only means the demo was stopped.
func unlessStopped(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}
