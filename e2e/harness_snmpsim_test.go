//go:build e2e && linux

package e2e

import (
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
)

const sysUpTime = "1.3.6.1.2.1.1.3.0"

// An snmprec is a device in snmpsim's format: lines of OID|type|value.
type snmprec string

// vary hands an object's value to one of snmpsim's variation modules.
func (r snmprec) vary(t *testing.T, oid, module, settings string) snmprec {
	t.Helper()
	for line := range strings.Lines(string(r)) {
		if fields := strings.Split(line, "|"); fields[0] == oid {
			varied := oid + "|" + fields[1] + ":" + module + "|" + settings + "\n"
			return snmprec(strings.Replace("\n"+string(r), "\n"+line, "\n"+varied, 1)[1:])
		}
	}
	t.Fatalf("the device has no %s", oid)
	return ""
}

// drive makes an object follow a counter.
func (r snmprec) drive(t *testing.T, oid string, c *counter) snmprec {
	t.Helper()
	return r.vary(t, oid, "subprocess", "/bin/sh "+c.script)
}

// An snmpsim serves one device to the community "public".
type snmpsim struct {
	*process
	address netip.AddrPort
}

func startSnmpsim(t *testing.T, device snmprec) *snmpsim {
	t.Helper()
	dir, data, address := workDir(t), workDir(t), freeAddress(t, loopback4)
	writeFile(t, data, "public.snmprec", string(device))
	p := newProcess(t, dir, program(t, "snmpsimd"), "--data-dir="+data, "--cache-dir="+filepath.Join(dir, "cache"),
		"--logging-method=stderr", "--agent-udpv4-endpoint="+address.String())
	p.ready = "Listening at"
	p.dropRoot(t) // it refuses to run as root
	p.start(t)
	return &snmpsim{p, address}
}
