//go:build e2e && linux

package e2e

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The server's address is the one in the manual's example.
const serverAddress, flooderAddress, bystanderAddress = "192.0.2.7", "192.0.2.66", "192.0.2.10"

// Nothing here is simulated: the kernel counts and drops the packets, snmpd
// serves the count, and the block goes through sshd as the manual has it.
func TestPingFloodIsBlocked(t *testing.T) {
	t.Parallel()
	server, clients := newNamespace(t), newNamespace(t)
	server.connect(t, clients)
	server.addAddress(t, serverAddress)
	clients.addAddress(t, flooderAddress)
	clients.addAddress(t, bystanderAddress)

	examples := regexp.MustCompile("(?s)```\\w*\n(.*?)```").FindAllStringSubmatch(readFile(t, "../docs/driver-ssh.md"), 2)
	chain, enforce := examples[0][1], strings.Replace(examples[1][1], "username: cf", "username: root", 1)
	program(t, "sudo")
	server.command(t, "nft", "-f", writeFile(t, workDir(t), "rules.nft", chain+`
table inet watch {
    counter pings {}
    chain input { type filter hook input priority 0; ip saddr `+flooderAddress+` icmp type echo-request counter name pings; }
}
`)).run(t)
	blocks := func() string { return server.command(t, "nft", "list", "table", "inet", "cfagent").run(t) }
	atFirst := blocks()

	pings := &counter{dir: workDir(t)}
	pings.script = writeFile(t, pings.dir, "value.sh", `nft list counter inet watch pings | awk '$1 == "packets" { print $2 }'`)
	daemon := server.enter(t, netSNMP(t, "snmpd", "-f", "-Lo", "-I", "-smux", "-C", "-c", "test.conf", "udp:127.0.0.1:161"))
	writeFile(t, daemon.dir, "test.conf", "dontLogTCPWrappersConnects yes\n"+publicV2c+"\n"+serveCounter(t, pings, 64)+"\n")
	daemon.ready = "NET-SNMP version"
	daemon.start(t)

	given := startSshd(t, server)
	given[configFile] = fmt.Sprintf(`
targets:
  - name: server
    snmp: {address: 127.0.0.1, community: public}
    counters: [{name: pings, oid: %s}]
    policies: [pings.pol]
    %s`, counterOID, strings.ReplaceAll(enforce, "\n", "\n    "))
	given["pings.pol"] = `
entry flooder { if { source-address ` + flooderAddress + `/32; protocol icmp; } then { count pings; } }
entry flood { if { delta pings >= 20; hysteresis 15; period 1; } then { deny flooder; } else { permit flooder; } }
entry pulse { if { delta pings >= 0; period 1; } then { syslog "pulse" DEBU 1; } }
`
	p := server.enter(t, cfagent(t, given, "run", "--json", "-c", configFile))
	p.start(t)
	w := watch{&agent{p, follow[event](p.stdout, p)}, "server", "pings"}
	answers := func(from, seconds string) bool {
		ping := clients.command(t, "ping", "-n", "-c", "1", "-W", seconds, "-I", from, serverAddress)
		ping.start(t)
		return ping.wait(t) == 0
	}

	w.staysCalm(t)
	if !answers(flooderAddress, "30") {
		t.Fatal("no answer before the flood")
	}
	flood := clients.command(t, "ping", "-n", "-q", "-i", "0.01", "-c", "20000", "-I", flooderAddress, serverAddress)
	flood.start(t)
	w.await(t, on{kind: "triggered", rule: "flood"})
	w.await(t, on{kind: "applied"})
	during := blocks()
	mentions(t, during, "ip saddr "+flooderAddress+" drop")
	for range 3 {
		if flooder, bystander := answers(flooderAddress, "1"), answers(bystanderAddress, "30"); flooder || !bystander {
			t.Fatalf("during the block, the flooder is answered: %v; a bystander: %v", flooder, bystander)
		}
		w.staysCalm(t)
	}
	w.none(t, on{kind: "restored"})
	if now := blocks(); now != during {
		t.Errorf("the block went from\n%sto\n%s", during, now)
	}

	flood.kill()
	w.await(t, on{kind: "cleared", rule: "flood"})
	w.await(t, on{kind: "restored"})
	if !answers(flooderAddress, "30") || blocks() != atFirst {
		t.Errorf("the block is left behind:\n%s", blocks())
	}
	w.none(t, on{kind: "applied"})
	w.stop(t)
}

// startSshd lets root in at serverAddress, and returns the files that takes.
func startSshd(t *testing.T, n namespace) files {
	t.Helper()
	dir := workDir(t)
	for _, key := range []string{"host", "user"} {
		newProcess(t, dir, program(t, "ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", key).run(t)
	}
	config := writeFile(t, dir, "sshd_config", fmt.Sprintf(`
ListenAddress %s
HostKey %[2]s/host
AuthorizedKeysFile %[2]s/user.pub
AuthenticationMethods publickey
StrictModes no
PidFile none
`, serverAddress, dir))
	// sshd insists on a folder in /run, so it gets a /run of its own.
	sshd := n.command(t, "unshare", "--mount", "sh", "-c",
		`mount -t tmpfs tmpfs /run && mkdir -m 755 /run/sshd && exec "$0" -D -e -f "$1"`, program(t, "sshd"), config)
	sshd.name, sshd.ready = "sshd", "Server listening"
	sshd.start(t)
	return files{
		"id_ed25519":  readFile(t, filepath.Join(dir, "user")),
		"known_hosts": serverAddress + " " + readFile(t, filepath.Join(dir, "host.pub")),
	}
}
