//go:build e2e && linux

package e2e

import (
	"fmt"
	"os/exec"
	"testing"
)

// A namespace is a network of its own. It has no name on the machine, and goes
// with the last process in it.
type namespace struct{ pid int }

func newNamespace(t *testing.T) namespace {
	t.Helper()
	unshare := program(t, "unshare")
	if out, err := exec.Command(unshare, "--net", "--mount", "true").CombinedOutput(); err != nil {
		unavailable(t, "making namespaces takes root: %v: %s", err, out)
	}
	holder := newProcess(t, workDir(t), unshare, "--net", "sh", "-c", "echo made; exec cat")
	holder.ready = "made"
	holder.start(t)
	n := namespace{holder.cmd.Process.Pid}
	n.command(t, "ip", "link", "set", "lo", "up").run(t)
	return n
}

// enter makes a program that has not started yet run in the namespace.
func (n namespace) enter(t *testing.T, p *process) *process {
	t.Helper()
	p.argv = append([]string{program(t, "nsenter"), fmt.Sprintf("--net=/proc/%d/ns/net", n.pid), "--"}, p.argv...)
	return p
}

func (n namespace) command(t *testing.T, name string, args ...string) *process {
	t.Helper()
	return n.enter(t, newProcess(t, workDir(t), program(t, name), args...))
}

// connect joins two namespaces with a cable, eth0 at both ends.
func (n namespace) connect(t *testing.T, other namespace) {
	t.Helper()
	n.command(t, "ip", "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", fmt.Sprint(other.pid)).run(t)
	for _, end := range []namespace{n, other} {
		end.command(t, "ip", "link", "set", "eth0", "up").run(t)
	}
}

func (n namespace) addAddress(t *testing.T, address string) {
	t.Helper()
	n.command(t, "ip", "address", "add", address+"/24", "dev", "eth0").run(t)
}
