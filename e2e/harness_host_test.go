//go:build e2e && linux

package e2e

import (
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
)

// systemPath is searched before $PATH, which may hold other builds of a
// program, and for most users lacks the daemons.
var systemPath = []string{"/usr/sbin", "/usr/bin", "/sbin", "/bin"}

// unavailable skips a test that this machine cannot run, or fails it in CI.
func unavailable(t *testing.T, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// program returns the path of an outside program.
func program(t *testing.T, name string) string {
	t.Helper()
	for _, dir := range systemPath {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path
		}
	}
	path, err := exec.LookPath(name)
	if err != nil {
		unavailable(t, "%s is not installed; see e2e/packages.txt", name)
	}
	return path
}

// workDir is t.TempDir, but open to other users and short enough for a socket.
func workDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "cfagent-e2e-") //nolint:usetesting // see above
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	must(t, os.Chmod(dir, 0o755))
	return dir
}

// writeFile replaces a file in one step, readable by all, and returns its path.
func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path+".new", []byte(text), 0o644))
	must(t, os.Chmod(path+".new", 0o644)) // whatever the umask
	must(t, os.Rename(path+".new", path))
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var (
	loopback4 = netip.MustParseAddr("127.0.0.1")
	loopback6 = netip.IPv6Loopback()

	portsTaken sync.Map
)

// freeAddress returns a port that is free for both TCP and UDP. It lies below
// the ephemeral range, so that no client takes it while its server restarts.
func freeAddress(t *testing.T, host netip.Addr) netip.AddrPort {
	t.Helper()
	var err error
	for range 100 {
		address := netip.AddrPortFrom(host, 20000+rand.N[uint16](12000))
		if _, taken := portsTaken.LoadOrStore(address.Port(), true); taken {
			continue
		}
		if err = tryBind(address); err == nil {
			return address
		}
	}
	if host.Is6() {
		t.Skipf("IPv6 seems to be off: %v", err)
	}
	t.Fatalf("no free port on %s: %v", host, err)
	return netip.AddrPort{}
}

func tryBind(address netip.AddrPort) error {
	// A child forked meanwhile would hold the port until it execs.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	stream, err := net.Listen("tcp", address.String())
	if err != nil {
		return err
	}
	defer stream.Close()
	datagrams, err := net.ListenPacket("udp", address.String())
	if err != nil {
		return err
	}
	return datagrams.Close()
}
