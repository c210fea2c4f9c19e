// Package demo shows the agent at work. Nothing is faked but the switches and
// their past: the agent reads a configuration, and talks to them over loopback.
package demo

import (
	"context"
	"errors"
	"net/http"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cfagent/cfagent/agent"
)

// Audience is shown the demo. Its methods are called from several goroutines.
type Audience interface {
	Say(text string)       // an explanation
	Page(url string)       // where to watch
	Note(who, text string) // something that happened outside the agent
	Event(agent.Event)
}

// Options say how to run the demo.
type Options struct {
	Agent  agent.Options // but for OnEvent
	Listen string        // for the page; "" picks an address on loopback
	Once   bool          // end after one flood
}

// Run plays the demo until ctx ends.
func Run(ctx context.Context, audience Audience, opts Options) error {
	dir, err := os.MkdirTemp("", "cfagent-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	st, err := newStage(opts.Listen)
	if err != nil {
		return err
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	// The switches outlast the agent, which would otherwise report their end.
	backstage, strike := context.WithCancel(context.WithoutCancel(ctx))
	defer strike()
	group.Go(func() error { return st.fleet.Serve(backstage) })
	group.Go(func() error { return st.serveJSONRPC(backstage) })
	group.Go(func() error { return st.showSyslog(backstage, audience) })
	group.Go(func() error {
		defer strike()
		file, err := st.writeFiles(ctx, dir)
		if err != nil {
			return unlessStopped(ctx, err)
		}
		s := newScript(st, audience)
		opts.Agent.OnEvent = s.observe
		a, diags := agent.Load(file, opts.Agent)
		if a == nil {
			return diags
		}
		group.Go(func() error {
			defer stop()
			return unlessStopped(ctx, s.play(ctx, opts.Once))
		})
		return a.Run(ctx)
	})
	return group.Wait()
}

func (st *stage) serveJSONRPC(ctx context.Context) error {
	server := &http.Server{Handler: st.Edge.EXOS("demo", st.Token), ReadHeaderTimeout: time.Minute}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(st.jsonRPC); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// showSyslog plays the syslog server.
func (st *stage) showSyslog(ctx context.Context, audience Audience) error {
	defer context.AfterFunc(ctx, func() { st.syslog.Close() })()
	buf := make([]byte, 8192)
	for {
		n, err := st.syslog.Read(buf)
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
