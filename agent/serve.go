package agent

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"sync"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/web"
	"github.com/cfagent/cfagent/internal/web/page"
)

// server is where an agent is asked and told things. It listens before the
// agent touches a switch, so that a bad address changes nothing, and answers
// once there is something to show.
type server struct {
	socket, tcp net.Listener // either may be nil

	cancel  context.CancelFunc
	serving sync.WaitGroup
}

// listen fails only for an address that the operator chose. Other trouble is
// no reason to leave the switches unwatched.
func (s *server) listen(rt *runtime, cfg *config.Config) (err error) {
	if cfg.Listen != "" {
		s.tcp, err = new(net.ListenConfig).Listen(rt.ctx, "tcp", cfg.Listen)
		if err != nil && !cfg.Web.Optional {
			return fmt.Errorf("cannot serve the page and the API: %w", err)
		} else if err != nil {
			rt.opts.Log.Warn("running without the page and /metrics; give listen another address", "error", err)
		}
	}
	if s.socket, err = cfg.DataDir.Listen(rt.ctx); err != nil {
		rt.opts.Log.Warn("commands such as status and revert cannot reach this agent", "error", err)
	}
	return nil
}

func (s *server) start(v view, cfg *config.Config) {
	rt, log := v.rt, v.rt.opts.Log
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(rt.ctx)
	serve := func(l net.Listener, h http.Handler) {
		s.serving.Go(func() {
			if err := web.Serve(ctx, l, h, log); err != nil {
				log.Error("no longer serving", "address", l.Addr(), "error", err)
			}
		})
	}
	token := cfg.Web.Token
	if token == "" {
		var err error
		if token, err = cfg.DataDir.Token(); err != nil {
			log.Warn("calls that need the token will be refused; the commands still work", "error", err)
		}
	}
	handler := web.Handler(rt.member.federate(v), web.Options{Local: v, Version: rt.opts.Version, Page: page.Files, ExportCounters: cfg.Web.ExportCounters})
	if s.socket != nil {
		serve(s.socket, handler)
	}
	if s.tcp == nil {
		return
	}
	l, scheme := s.tcp, "http"
	if cfg.Web.Certificate != nil {
		l, scheme = tls.NewListener(l, &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: v.certificate}), "https"
	}
	address, _ := l.Addr().(*net.TCPAddr)
	serve(l, rt.member.admitPeers(v, web.Guard(handler, token, address.IP.IsLoopback())))
	log.Info("serving", "url", fmt.Sprintf("%s://%s/", scheme, address))
}

// certificate follows reloads, so that renewing it takes no restart.
func (v view) certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	v.rt.mu.Lock()
	defer v.rt.mu.Unlock()
	return v.rt.cfg.Web.Certificate, nil
}

// stop waits for calls in progress. One may be a reload, so once the server
// has started, Agent.mu must not be held.
func (s *server) stop() {
	if s.cancel != nil {
		s.cancel()
		s.serving.Wait()
		return
	}
	for _, l := range []net.Listener{s.socket, s.tcp} {
		if l != nil {
			l.Close()
		}
	}
}
