//go:build e2e && linux

package e2e

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
)

// counterOID is under the enterprise number for documentation (RFC 5612).
const counterOID = ".1.3.6.1.4.1.32473.1.0"

// An snmpd is net-snmp's agent.
type snmpd struct {
	*process
	address netip.AddrPort
	state   string // the file that keeps its engine ID and count of boots
}

// startSnmpd runs snmpd with these lines of snmpd.conf and no others.
func startSnmpd(t *testing.T, host netip.Addr, config ...string) *snmpd {
	t.Helper()
	s := &snmpd{address: freeAddress(t, host)}
	transport := "udp:"
	if host.Is6() {
		transport = "udp6:"
	}
	// The SMUX module would listen on port 199.
	s.process = netSNMP(t, "snmpd", "-f", "-Lo", "-I", "-smux", "-p", "snmpd.pid",
		"-C", "-c", "test.conf,state/snmpd.conf", transport+s.address.String())
	s.state, s.ready = filepath.Join(s.dir, "state", "snmpd.conf"), "NET-SNMP version"
	writeFile(t, s.dir, "test.conf", "dontLogTCPWrappersConnects yes\n"+strings.Join(config, "\n")+"\n")
	s.start(t)
	return s
}

// serveCounter returns the line of snmpd.conf that serves c at counterOID.
func serveCounter(t *testing.T, c *counter, bits int) string {
	t.Helper()
	script := writeFile(t, c.dir, "pass_persist.sh", readFile(t, "testdata/pass_persist.sh"))
	return fmt.Sprintf("pass_persist %s /bin/sh %s %s %d %s", strings.TrimSuffix(counterOID, ".0"), script, counterOID, bits, c.script)
}

// netSNMP prepares a net-snmp program that uses none of the machine's
// configuration, MIBs or state.
func netSNMP(t *testing.T, name string, args ...string) *process {
	t.Helper()
	p := newProcess(t, workDir(t), program(t, name), args...)
	p.env = append(p.env, "MIBS=", "MIBDIRS="+p.dir, "SNMPCONFPATH="+p.dir, "SNMP_PERSISTENT_DIR="+filepath.Join(p.dir, "state"))
	return p
}

// get reads a value with net-snmp's own client, as the community "public".
func (s *snmpd) get(t *testing.T, oid string) string {
	t.Helper()
	return strings.TrimSpace(netSNMP(t, "snmpget", "-v2c", "-c", "public", "-t", "10", "-Oqv", s.address.String(), oid).run(t))
}
