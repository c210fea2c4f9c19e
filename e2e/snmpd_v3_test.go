//go:build e2e && linux

package e2e

import (
	"fmt"
	"strings"
	"testing"
)

const (
	authPassword = "auth-Zq81-right"
	privPassword = "priv-Kd37-right"
)

// A v3User may only use authPriv. Its protocols are spelt as snmpd has them.
type v3User struct{ name, auth, priv string }

func (u v3User) create() string {
	return fmt.Sprintf("createUser %s %s %s %s %s", u.name, u.auth, authPassword, u.priv, privPassword)
}

func (u v3User) config() string { return u.create() + "\nrouser " + u.name + " priv" }

func (u v3User) credentials() string {
	return fmt.Sprintf("username: %s, auth_protocol: %s, auth_password: %s, priv_protocol: %s, priv_password: %s",
		u.name, u.auth, authPassword, u.priv, privPassword)
}

// One agent reads one snmpd as a user for each pair of protocols.
func TestSnmpdV3Protocols(t *testing.T) {
	t.Parallel()
	c := newCounter(t, 0, calmRate)
	config := []string{serveCounter(t, c, 64)}
	var users []v3User
	for _, auth := range []string{"SHA", "SHA-224", "SHA-256", "SHA-384", "SHA-512"} {
		for _, priv := range []string{"AES", "AES-192", "AES-256", "AES-192-C", "AES-256-C"} {
			u := v3User{auth + "_" + priv, auth, priv}
			users, config = append(users, u), append(config, u.config())
		}
	}
	s := startSnmpd(t, loopback4, config...)
	var targets strings.Builder
	for _, u := range users {
		// One snmpd answers them all in turn, so each asks less often.
		targets.WriteString(counterTarget(u.name, s.address, u.credentials()+", min_interval: 3s"))
	}
	a := startAgent(t, files{configFile: "targets:" + targets.String(), "flood.pol": floodPolicy("pkts")})

	for _, u := range users {
		a.await(t, on{target: u.name, rule: "pulse", knowing: "delta pkts"})
	}
	a.none(t, on{rule: "flood", kind: "triggered"})
	c.setRate(t, floodRate)
	for _, u := range users {
		watch{a, u.name, "pkts"}.turns(t, "triggered")
	}
	c.setRate(t, calmRate)
	for _, u := range users {
		watch{a, u.name, "pkts"}.turns(t, "cleared")
	}
}

// The counter exists only in the context, where snmpd relays to a second agent.
func TestSnmpdV3Context(t *testing.T) {
	t.Parallel()
	c, user := newCounter(t, 0, calmRate), v3User{"cf", "SHA-256", "AES"}
	inner := startSnmpd(t, loopback4, publicV2c, serveCounter(t, c, 64))
	s := startSnmpd(t, loopback4, user.create(), "view every included .1", "rouser cf priv -V every *",
		fmt.Sprintf("proxy -Cn blue -v 2c -c public %s .1.3", inner.address))
	a := startAgent(t, files{
		configFile: "targets:" + counterTarget("blue", s.address, user.credentials()+", context: blue") +
			counterTarget("default", s.address, user.credentials()),
		"flood.pol": floodPolicy("pkts"),
	})

	mentions(t, a.await(t, on{kind: "missing", target: "default"}).Message, "pkts")
	w := watch{a, "blue", "pkts"}
	w.staysCalm(t)
	w.catchesFlood(t, c)
	a.none(t, on{kind: "triggered", target: "default"})
}

func TestSnmpdWrongCredentials(t *testing.T) {
	t.Parallel()
	const wrong, fromEnv, fromFile = "Vx55-wrong", "Hn20-environment", "Bw64-file"
	user := v3User{"cf", "SHA-256", "AES"}
	swap := func(old, with string) string { return strings.Replace(user.credentials(), old, with, 1) }
	cases := []struct{ target, credentials, cause string }{
		{"user", swap("username: cf", "username: stranger"), "unknown user"},
		{"auth-password", swap(authPassword, `"${SECRET}"`), "authentication password"},
		{"auth-protocol", swap("SHA-256", "SHA-512"), "authentication password or protocol"},
		{"level", "username: cf, auth_protocol: SHA-256, auth_password: " + authPassword, "security level"},
		// To these snmpd says nothing at all, so the event can only name the suspect.
		{"priv-password", swap(privPassword, wrong), "privacy"},
		{"context", user.credentials() + ", context: absent", "context"},
		{"community", "community_file: community.secret", "community"},
	}
	s, log := startSnmpd(t, loopback4, publicV2c, user.config()), startRsyslog(t, "tcp")
	var targets strings.Builder
	for _, tc := range cases {
		// A long interval lets a slow refusal arrive before the wait is cut short.
		targets.WriteString(counterTarget(tc.target, s.address, tc.credentials+", timeout: 5s, retries: 0, min_interval: 10s"))
	}
	setup := files{configFile: log.notify() + "targets:" + targets.String(), "flood.pol": floodPolicy("pkts"), "community.secret": fromFile + "\n"}
	a := startAgent(t, setup, "SECRET="+fromEnv)
	discover := cfagent(t, setup, "discover", "-c", configFile)
	discover.env = append(discover.env, "SECRET="+fromEnv)
	discover.start(t)

	for _, tc := range cases {
		t.Run(tc.target, func(t *testing.T) {
			down := a.await(t, on{kind: "down", target: tc.target})
			mentions(t, down.Message, tc.cause)
			log.await(t, about{kind: "down", saying: tc.target + " down: " + down.Message})
		})
	}
	if status := discover.wait(t); status != 1 {
		t.Errorf("discover exits with %d, want 1", status)
	}
	a.stop(t)
	a.none(t, on{kind: "up"})
	for where, text := range map[string]string{"run": a.output(t), "discover": discover.output(t), "syslog": readFile(t, log.path)} {
		for _, secret := range []string{authPassword, privPassword, wrong, fromEnv, fromFile} {
			if strings.Contains(text, secret) {
				t.Errorf("%s shows the secret %q", where, secret)
			}
		}
	}
}
