//go:build e2e && linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// watchDNS applies floodPolicy to a reference's first entry.
const watchDNS = `policies: [flood.pol]
    entries: [{entry: watched, acl: EDGE, type: ipv4, sequence: 10}]`

// watchReference adds these rules to floodPolicy's. Only a false low reading
// clears "surge" in a flood, and only a false high one triggers the others.
func watchReference(t *testing.T, r *reference) watch {
	t.Helper()
	setup := r.files(r.access(), `policies: [flood.pol]
    entries:
      - {entry: watched, acl: EDGE, type: ipv4, sequence: 10}
      - {entry: ntp_in, acl: EDGE, type: ipv4, sequence: 20}`)
	setup[configFile] += `
experiments: [{id: 1, metric: rate, target: sw, counter: dns, period: 1s}]
composite: [{file: surge.rule, period: 1s, target: sw}, {file: absurd.rule, period: 1s, target: sw}]`
	setup["surge.rule"] = fmt.Sprintf("V1: From 3s To 0 MIN(b) ExpID: 1\nRule: V1 >= %d\n", threshold)
	setup["absurd.rule"] = fmt.Sprintf("V1: From 3s To 0 MAX(b) ExpID: 1\nRule: V1 >= %d\n", 100*floodRate)
	setup["flood.pol"] = floodPolicy("dns") + fmt.Sprintf(`
entry ntp_in { if { protocol udp; destination-port 123; } then { count ntp; } }
entry ntp_flood { if { delta ntp >= %d; period 1; } then { syslog "NTP" WARN; } }
entry spike { if { delta dns >= %d; period 1; } then { syslog "spike" WARN; } }
`, threshold, 100*floodRate)
	return watch{startAgent(t, setup), "sw", "dns"}
}

// The broken stream is the only sign of a restart that leaves counters higher.
func TestGNMIFloodAcrossRestarts(t *testing.T) {
	t.Parallel()
	r := newReference(t)
	r.start(t)
	w := watchReference(t, r)
	w.staysCalm(t)

	t.Log("a flood")
	r.change(func() { r.dns.setRate(t, floodRate) })
	w.turns(t, "triggered")
	if rate := w.await(t, on{kind: "triggered", rule: "surge"}).number(t, "V1"); rate < threshold {
		t.Errorf("surge triggered at %v packets a second", rate)
	}
	w.none(t, on{kind: "restarted"})

	for _, total := range []int64{0, 9_000_000_000_000} {
		t.Log("a restart, with the counters at", total)
		r.stop()
		r.dns.set(t, total, floodRate)
		r.ntp.set(t, total, calmRate)
		r.start(t)
		w.staysCalm(t) // that is, stays as it is
		w.none(t, on{kind: "cleared"})
	}

	t.Log("calm")
	r.change(func() { r.dns.setRate(t, calmRate) })
	w.turns(t, "cleared")
	w.await(t, on{kind: "cleared", rule: "surge"})
	w.staysCalm(t)
	w.await(t, on{kind: "triggered", rule: "pulse"})
	for _, kind := range []string{"triggered", "cleared", "missing", "ambiguous"} {
		w.none(t, on{kind: kind})
	}
	keepsSecrets(t, w.output(t), r.access())
}

func keepsSecrets(t *testing.T, output string, a access) {
	t.Helper()
	secrets := []string{a.password}
	if a.client != nil {
		secrets = append(secrets, strings.Split(readFile(t, a.client.keyFile), "\n")[2])
	}
	for _, secret := range secrets {
		if strings.Contains(output, secret) {
			t.Errorf("the secret %q was printed", secret)
		}
	}
}

func TestGNMIRefusedAccess(t *testing.T) {
	t.Parallel()
	r := newReference(t)
	r.start(t)
	for name, tc := range map[string]struct {
		access access
		cause  string
	}{
		"wrong CA":              {access{newIdentity(t, "other", nil), r.client, referencePassword}, "unknown authority"},
		"no client certificate": {access{r.ca, nil, referencePassword}, "certificate"},
		"wrong password":        {access{r.ca, r.client, "wrong-staple-9"}, "Unauthenticated"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			setup := r.files(tc.access, watchDNS)
			setup["flood.pol"] = floodPolicy("dns")
			a := startAgent(t, setup)
			down := a.await(t, on{kind: "down", target: "sw"})
			mentions(t, down.Message, tc.cause)
			a.stop(t)
			a.none(t, on{knowing: "delta dns"})

			discover := cfagent(t, setup, "discover", "-c", configFile)
			discover.start(t)
			if status := discover.wait(t); status != 1 {
				t.Errorf("discover ended with status %d, want 1", status)
			}
			mentions(t, discover.output(t), tc.cause)
			keepsSecrets(t, a.output(t)+discover.output(t), tc.access)
		})
	}
}

func TestGNMIDiscover(t *testing.T) {
	t.Parallel()
	r := newReference(t)
	r.dns.set(t, 1<<53+1, 0) // which a float64 cannot hold
	r.ntp.set(t, 0, 0)
	r.start(t)
	setup := r.files(r.access(), "")
	adHoc := []string{
		"discover", "--gnmi", r.address, "--target", referenceTarget, "--username", referenceUser, "--password-file", "sw.secret",
		"--ca-file", r.ca.certFile, "--cert-file", r.client.certFile, "--key-file", r.client.keyFile,
	}
	check := func(setup files, args ...string) {
		t.Helper()
		got := decodeLines[offer](t, cfagent(t, setup, append(args, "--json")...).run(t))
		for i := range got {
			got[i].Target = ""
		}
		want := []offer{
			{Kind: "counter", Name: "EDGE/10", ACL: "EDGE", Type: "ipv4", Sequence: "10", Packets: "9007199254740993", Bytes: "900719925474099300"},
			{Kind: "counter", Name: "EDGE/20", ACL: "EDGE", Type: "ipv4", Sequence: "20", Packets: "0", Bytes: "0"},
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", args, diff)
		}
	}
	check(setup, "discover", "-c", configFile)
	check(setup, adHoc...)

	t.Log("the block that is printed to paste works")
	printed := cfagent(t, setup, adHoc...).run(t)
	keepsSecrets(t, printed, r.access())
	_, block, _ := strings.Cut(printed, "\ntargets:")
	check(files{configFile: "targets:" + block}, "discover", "-c", configFile)
}
