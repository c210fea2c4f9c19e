//go:build e2e && linux

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	clientv3 "go.etcd.io/etcd/client/v3"
)

func TestClusterCommandsFromAnyAgent(t *testing.T) {
	t.Parallel()
	sw, c, owner := blockedFlood(t, "gnmi")
	other := c.besides(owner)
	// again has a new flood blocked, as a reverted rule must clear first.
	again := func() {
		sw.setRate(t, calmRate)
		owner.await(t, on{kind: "cleared", rule: "flood"})
		sw.setRate(t, floodRate)
		owner.await(t, on{kind: "applied"})
	}
	changes := other.report(t, "change", "changes")
	if len(changes) != 1 || changes[0].Owner != owner.name {
		t.Fatalf("%s lists %+v", other.name, changes)
	}
	mentions(t, other.beside(t, "explain", "flood"), "triggered", "On agent "+owner.name)
	mentions(t, other.beside(t, "revert", changes[0].ID), "reverted", owner.name)
	if !sw.pristine() {
		t.Error("the block is still there")
	}

	resp, err := http.Get("http://" + owner.listen + "/peer/" + owner.name + "/api/v1/changes")
	must(t, err)
	if resp.Body.Close(); resp.StatusCode != http.StatusUnauthorized {
		t.Errorf("a peer's call without the token got %s", resp.Status)
	}

	again()
	other.stop(t)
	mentions(t, other.beside(t, "revert", "--all"), "reverted", owner.name)
	if !sw.pristine() {
		t.Error("with this agent stopped, the block is still there")
	}

	again()
	c.besides(owner).stop(t)
	owner.stop(t)
	mentions(t, other.beside(t, "changes"), "deny watched")
	mentions(t, other.beside(t, "revert", "--all"), "reverted")
	if owners, _ := c.etcd.list(t, "roll/owners/"); !sw.pristine() || len(owners) > 0 {
		t.Errorf("with all stopped, the writes are %q and the owners %v", sw.written(""), owners)
	}
}

// The cluster has been running the switch too, and found it blocked already.
func TestClusterTakesOverDataFolder(t *testing.T) {
	t.Parallel()
	sw := startManaged(t, "gnmi")
	sw.setRate(t, floodRate)
	alone := startAgent(t, guarded(sw))
	made := alone.await(t, on{kind: "applied"})
	alone.stop(t)
	stateFile := filepath.Join(alone.dir, "data", "state.db")
	journal := readFile(t, stateFile)

	c := startTeam(t, guarded(sw), "agentA", "agentB")
	c.owner(t, "target/sw").await(t, on{kind: "applied", saying: "already so"})
	c.saved(t, `"phase":"applied"`)
	m := &teammate{agent: alone, name: "agentC", listen: freeAddress(t, loopback4).String(), cable: newCable(t, c.etcd.address)}
	c.members[m.name] = m
	writeFile(t, m.dir, configFile, c.given[configFile]+m.block())
	// Only looking moves nothing, and says what it cannot show.
	looking := newProcess(t, m.dir, binary, "changes", "-c", configFile)
	if looking.start(t); looking.wait(t) != 1 || readFile(t, stateFile) != journal {
		t.Errorf("changes did not fail, or touched the journal: %s", looking.output(t))
	}
	mentions(t, looking.output(t), "changes from running alone (target/sw)")
	m.start(t)
	c.saved(t, made.ID)
	sw.setRate(t, calmRate)
	eventually(t, "the block to be lifted", sw.pristine)
	c.saved(t, `"phase":"settling"`)

	// As after a crash between copying the records and removing them.
	m.stop(t)
	writeFile(t, filepath.Dir(stateFile), filepath.Base(stateFile), journal)
	m.start(t)
	m.until(t, "the second move", func() bool { return strings.Count(m.output(t), "moved records") == 2 })
	if audit, _ := c.etcd.list(t, "records/target/sw/audit/"); strings.Count(fmt.Sprint(audit), made.ID) != 1 {
		t.Errorf("the records were not added exactly once: %v", audit)
	}
	m.stop(t)
	writeFile(t, m.dir, configFile, sw.config())
	mentions(t, m.beside(t, "changes"), "No live changes")
}

func TestClusterRemovedTargetIsRestored(t *testing.T) {
	t.Parallel()
	sw, c, first := blockedFlood(t, "gnmi")
	remove := func(m *teammate) {
		writeFile(t, m.dir, configFile, m.block())
		m.signal(t, syscall.SIGHUP)
		m.await(t, on{kind: "reloaded"})
	}
	remove(first)
	next := c.owner(t, "target/sw", first)
	next.evaluates(t)
	if first.none(t, on{kind: "retired"}); !sw.blocks() {
		t.Error("the block was lifted while two agents have the switch configured")
	}
	for _, m := range c.members {
		if m != first {
			remove(m)
		}
	}
	eventually(t, "the block to be lifted", sw.pristine)
}

func TestClusterTLSAndCredentials(t *testing.T) {
	t.Parallel()
	const password = "correct-horse"
	ca := newIdentity(t, "ca", nil)
	server, client, stranger := newIdentity(t, "etcd", ca), newIdentity(t, "", ca), newIdentity(t, "stranger", nil)
	etcd := startEtcd(t, "https", "--cert-file", server.certFile, "--key-file", server.keyFile, "--client-cert-auth", "--trusted-ca-file", ca.certFile, "--bcrypt-cost", "4")
	pair, err := tls.LoadX509KeyPair(client.certFile, client.keyFile)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(readFile(t, ca.certFile)))
	secure := &tls.Config{RootCAs: roots, Certificates: []tls.Certificate{pair}}
	admin, ctx := etcd.client(t, clientv3.Config{TLS: secure}), t.Context()
	done := func(_ any, err error) { must(t, err) }
	for _, name := range []string{"root", "cfagent"} {
		done(admin.UserAdd(ctx, name, password))
		done(admin.RoleAdd(ctx, name))
		done(admin.UserGrantRole(ctx, name, name))
	}
	done(admin.RoleGrantPermission(ctx, "cfagent", "/site/", clientv3.GetPrefixRangeEnd("/site/"), clientv3.PermissionType(clientv3.PermReadWrite)))
	done(admin.AuthEnable(ctx))

	sw := startManaged(t, "gnmi")
	start := func(name, password string, trusted *identity) *agent {
		given, own := guarded(sw), newIdentity(t, name, nil)
		given["etcd.secret"] = password
		given[configFile] += fmt.Sprintf(`
listen: %s
web: {tls: {cert_file: %q, key_file: %q}}
cluster:
  name: %s
  lease: %s
  etcd: {endpoints: ["https://%s"], prefix: /site, username: cfagent, password_file: etcd.secret, tls: {ca_file: %q, cert_file: %q, key_file: %q}}
`, freeAddress(t, loopback4), own.certFile, own.keyFile, name, clusterLease, etcd.address, trusted.certFile, client.certFile, client.keyFile)
		return startAgent(t, given)
	}
	a, b := start("agentA", password, ca), start("agentB", password, ca)
	wrong, wary := start("agentC", "battery-staple", ca), start("agentD", password, stranger)
	wrong.await(t, on{kind: "warning", saying: "invalid user ID or password"})
	wary.await(t, on{kind: "warning", saying: "certificate"})

	sw.setRate(t, floodRate)
	eventually(t, "the block", sw.blocks)
	for _, m := range []*agent{a, b} {
		m.until(t, "the change to be listed", func() bool { return len(m.report(t, "change", "changes")) == 1 })
	}
	// A restart of etcd may void the tokens that it has given out, or make them
	// again from its log. Setting the password is sure to void them.
	done(etcd.client(t, clientv3.Config{TLS: secure, Username: "root", Password: password}).UserChangePassword(ctx, "cfagent", password))
	etcd.kill()
	etcd.start(t)
	sw.setRate(t, calmRate)
	eventually(t, "the block to be lifted", sw.pristine)
	if all := a.output(t) + b.output(t) + wrong.output(t) + wary.output(t); strings.Contains(all, password) || strings.Contains(all, "battery-staple") {
		t.Error("a password was printed")
	}
}

func TestClusterPage(t *testing.T) {
	t.Parallel()
	_, c, owner := blockedFlood(t, "gnmi")
	other, b := c.besides(owner), startBrowser(t)
	b.do(t, chromedp.Navigate("http://"+other.listen+"/"))
	for _, table := range []string{"rules", "changes", "targets"} {
		b.sees(t, "table."+table, "agent "+owner.name)
	}
	b.sees(t, "table.members", other.listen+" · this agent")
	b.fitsPhone(t)

	// Without etcd, nobody learns that the owner has died.
	c.etcd.kill()
	owner.kill()
	b.sees(t, ".notice", "Agent "+owner.name+" does not answer")
	b.sees(t, ".notice", "cannot use etcd")
	b.sees(t, "table.targets", "unknown")
	b.hasNoErrors(t)
}
