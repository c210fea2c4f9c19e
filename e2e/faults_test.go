//go:build e2e && linux

package e2e

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// The switch goes on counting, and streaming, while the agent stands still.
func TestPausedProcess(t *testing.T) {
	t.Parallel()
	eachDriver(t, func(t *testing.T, g guard) {
		pauses := func(blocked bool) {
			// One is short enough for a delta to span, and one outlasts the timeouts.
			for _, pause := range []time.Duration{2 * time.Second, 12 * time.Second} {
				g.signal(t, syscall.SIGSTOP)
				time.Sleep(pause)
				g.signal(t, syscall.SIGCONT)
				g.writesNothing(t, blocked)
			}
		}
		pauses(true)
		g.seesCalm(t)
		g.restores(t)
		g.sw.setRate(t, threshold/2) // what either pause lets pile up is over the threshold
		pauses(false)
		g.blocksFlood(t)
		g.none(t, on{kind: "restarted"})
	})
}

// A tlsFront puts TLS before a plain server, with a certificate that has
// expired until it is renewed.
type tlsFront struct {
	address string
	ca      *identity
	renewed atomic.Bool
}

func startTLSFront(t *testing.T, backend string, protocols ...string) *tlsFront {
	t.Helper()
	f := &tlsFront{ca: newIdentity(t, "ca", nil)}
	id := newIdentity(t, "server", f.ca)
	valid, err := tls.LoadX509KeyPair(id.certFile, id.keyFile)
	must(t, err)
	id.cert.NotAfter = time.Now().Add(-time.Minute)
	expired, err := x509.CreateCertificate(rand.Reader, id.cert, f.ca.cert, id.key.Public(), f.ca.key)
	must(t, err)
	l, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{NextProtos: protocols, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if f.renewed.Load() {
			return &valid, nil
		}
		return &tls.Certificate{Certificate: [][]byte{expired}, PrivateKey: id.key}, nil
	}})
	must(t, err)
	t.Cleanup(func() { l.Close() })
	f.address = l.Addr().String()
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			go splice(conn, backend)
		}
	}()
	return f
}

// splice joins a connection to a server until either hangs up.
func splice(outer net.Conn, backend string) {
	inner, err := net.Dial("tcp", backend)
	if err != nil {
		outer.Close()
		return
	}
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // however it ends, the other side is told by the close
		to.Close()
	}
	go pass(inner, outer)
	pass(outer, inner)
}

func (f *tlsFront) trust() string { return fmt.Sprintf("tls: {ca_file: %q}", f.ca.certFile) }

// startFlooded runs the guard of startBlocking on a switch that is flooded already.
func startFlooded(t *testing.T, sw *managed, config, morePolicy string) guard {
	t.Helper()
	sw.setRate(t, floodRate)
	policy := guardPolicy(`syslog "flood"; deny watched;`, `syslog "over"; permit watched;`) + morePolicy
	return guard{watch{startAgent(t, files{configFile: config, "guard.pol": policy}), "sw", "dns"}, sw}
}

// In each case the cause is named, and renewal is noticed with no reload.
func TestExpiredCertificate(t *testing.T) {
	t.Parallel()
	const cause = "certificate has expired"
	t.Run("gNMI", func(t *testing.T) {
		t.Parallel()
		sw := startManaged(t, "gnmi")
		front := startTLSFront(t, sw.control, "h2")
		sw.control = front.address
		g := startFlooded(t, sw, strings.Replace(sw.config(), "plaintext: true", front.trust(), 1), "")
		g.await(t, on{kind: "down", saying: cause})
		g.await(t, on{kind: "stale", rule: "flood"})
		g.none(t, on{knowing: "delta dns"})
		front.renewed.Store(true)
		g.await(t, on{kind: "up"})
		g.await(t, on{kind: "applied"})
	})
	t.Run("JSON-RPC", func(t *testing.T) {
		t.Parallel()
		sw := startManaged(t, "exos")
		front := startTLSFront(t, strings.TrimPrefix(sw.control, "http://"))
		sw.control = "https://" + front.address
		g := startFlooded(t, sw, strings.Replace(sw.config(), "driver: exos", "driver: exos, "+front.trust(), 1), "")
		g.turns(t, "triggered")
		g.await(t, on{kind: "failed", saying: cause})
		g.writesNothing(t, false)
		front.renewed.Store(true)
		g.await(t, on{kind: "applied"})
	})
	t.Run("syslog", func(t *testing.T) {
		t.Parallel()
		sw, r := startManaged(t, "exos"), startRsyslog(t, "tcp")
		front := startTLSFront(t, strings.TrimSuffix(strings.TrimPrefix(r.receiver, `address: "tcp://`), `"`))
		g := startFlooded(t, sw, sw.config()+fmt.Sprintf(`notify: {syslog: [{address: "tls://%s", %s}]}`, front.address, front.trust()), "")
		applied := g.await(t, on{kind: "applied"})
		g.until(t, "the log to give the cause", func() bool { return strings.Contains(readFile(t, g.stderr), cause) })
		r.none(t, about{})
		front.renewed.Store(true)
		r.await(t, about{kind: "triggered", rule: "flood"})
		r.await(t, about{id: applied.ID})
	})
}

// A disk is the path of a small file system, which is mounted only in a
// namespace of its own and goes with the test.
type disk string

const diskSize = 16 << 20

func newDisk(t *testing.T) disk {
	t.Helper()
	unshare, dir := program(t, "unshare"), workDir(t)
	args := []string{"--user", "--map-root-user", "--mount", "sh", "-c"}
	mount := fmt.Sprintf("mount -t tmpfs -o size=%d tmpfs %s", diskSize, dir)
	if out, err := exec.Command(unshare, append(args, mount)...).CombinedOutput(); err != nil {
		unavailable(t, "cannot mount in a namespace: %v: %s", err, out)
	}
	holder := newProcess(t, workDir(t), unshare, append(args, mount+" && echo made && exec cat")...)
	holder.ready = "made"
	holder.start(t)
	return disk(fmt.Sprintf("/proc/%d/root%s", holder.cmd.Process.Pid, dir))
}

// fill takes all the room, and returns a function that frees it.
func (d disk) fill(t *testing.T) (free func()) {
	t.Helper()
	path := filepath.Join(string(d), "filler")
	if err := os.WriteFile(path, make([]byte, diskSize+1), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk: %v", err)
	}
	return func() { must(t, os.Remove(path)) }
}

// startOnDisk floods a switch whose agent stores all it can on d. The journal
// could go on for long in the room within its file, so that room is used up by
// many notifications for a webhook that is down.
func startOnDisk(t *testing.T, d disk, driver string) (guard, *rsyslog) {
	t.Helper()
	sw, r := startManaged(t, driver), startRsyslog(t, "tcp")
	down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }))
	t.Cleanup(down.Close)
	var chatter string
	for i := range 10 {
		chatter += fmt.Sprintf("\nentry chatter%d { if { count dns >= 0; period 0.5; } then { syslog \"chatter\" DEBU 1; } }", i)
	}
	return startFlooded(t, sw, sw.config()+fmt.Sprintf(`
data_dir: %s/data
history: {counters: true}
notify: {syslog: [{%s}], webhooks: [{url: %q, events: [action]}]}`, d, r.receiver, down.URL), chatter), r
}

func TestFullDisk(t *testing.T) {
	t.Parallel()
	// reportsOnly checks that a flood is told of but not blocked, until there is room.
	reportsOnly := func(t *testing.T, g guard, r *rsyslog, free func()) {
		t.Helper()
		g.turns(t, "triggered")
		r.await(t, about{kind: "triggered", rule: "flood"})
		g.await(t, on{kind: "failed", rule: "flood", saying: "no space left on device"})
		g.writesNothing(t, false)

		free()
		g.await(t, on{kind: "applied"})
		g.await(t, on{kind: "warning", saying: "being written again"})
		g.kill()
		if changes := g.changes(t); len(changes) != 1 {
			t.Fatalf("the journal on disk has %+v, want the block", changes)
		}
		g.sw.setRate(t, calmRate)
		g.start(t)
		g.turns(t, "cleared")
		g.restores(t)
	}
	for _, driver := range writingDrivers {
		t.Run(driver+" from the first start", func(t *testing.T) {
			t.Parallel()
			d := newDisk(t)
			free := d.fill(t)
			g, r := startOnDisk(t, d, driver)
			g.await(t, on{kind: "warning", saying: "cannot save state"})
			reportsOnly(t, g, r, free)
		})
		t.Run(driver+" during a block", func(t *testing.T) {
			t.Parallel()
			d := newDisk(t)
			g, r := startOnDisk(t, d, driver)
			g.turns(t, "triggered")
			g.await(t, on{kind: "applied"})
			r.await(t, about{kind: "triggered", rule: "flood"})
			free := d.fill(t)
			g.await(t, on{kind: "warning", saying: "cannot save state"})
			g.await(t, on{kind: "warning", saying: "history"})

			g.sw.setRate(t, calmRate)
			g.turns(t, "cleared")
			g.restores(t)
			r.await(t, about{kind: "restored"})
			g.sw.setRate(t, floodRate)
			reportsOnly(t, g, r, free)
		})
	}
}
