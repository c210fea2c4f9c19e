package snmpagent_test

import (
	"cmp"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

var alice = snmpagent.User{Name: "alice", Auth: gosnmp.SHA256, AuthPassphrase: "to sign with", Priv: gosnmp.AES, PrivPassphrase: "to hide with"}

func v3(u snmpagent.User) *gosnmp.GoSNMP {
	level := gosnmp.NoAuthNoPriv
	if u.Priv != 0 {
		level = gosnmp.AuthPriv
	} else if u.Auth != 0 {
		level = gosnmp.AuthNoPriv
	}
	return &gosnmp.GoSNMP{
		Version: gosnmp.Version3, SecurityModel: gosnmp.UserSecurityModel, MsgFlags: level,
		SecurityParameters: &gosnmp.UsmSecurityParameters{
			UserName:               u.Name,
			AuthenticationProtocol: cmp.Or(u.Auth, gosnmp.NoAuth), AuthenticationPassphrase: u.AuthPassphrase,
			PrivacyProtocol: cmp.Or(u.Priv, gosnmp.NoPriv), PrivacyPassphrase: u.PrivPassphrase,
		},
	}
}

// The counters that reports name, from RFC 3414, section 5.
const (
	unsupportedSecLevels = ".1.3.6.1.6.3.15.1.1.1.0"
	notInTimeWindows     = ".1.3.6.1.6.3.15.1.1.2.0"
	unknownUserNames     = ".1.3.6.1.6.3.15.1.1.3.0"
	unknownEngineIDs     = ".1.3.6.1.6.3.15.1.1.4.0"
	wrongDigests         = ".1.3.6.1.6.3.15.1.1.5.0"
	decryptionErrors     = ".1.3.6.1.6.3.15.1.1.6.0"
)

// watch returns a function that gives the first OID of each reply since its last call.
func watch(agent *snmpagent.Agent) func() []string {
	var seen []string
	agent.SetHook(func(x *snmpagent.Exchange) { seen = append(seen, x.Reply.Variables[0].Name) })
	return func() []string {
		defer func() { seen = nil }()
		return seen
	}
}

func TestSecurityProtocols(t *testing.T) {
	for _, tt := range []struct {
		auth gosnmp.SnmpV3AuthProtocol
		priv gosnmp.SnmpV3PrivProtocol
	}{
		{0, 0}, {gosnmp.MD5, 0}, {gosnmp.SHA, gosnmp.DES}, {gosnmp.SHA224, gosnmp.AES192},
		{gosnmp.SHA256, gosnmp.AES}, {gosnmp.SHA384, gosnmp.AES256}, {gosnmp.SHA512, gosnmp.AES192C}, {gosnmp.SHA, gosnmp.AES256C},
	} {
		t.Run(fmt.Sprint(tt.auth, tt.priv), func(t *testing.T) {
			user := alice
			user.Auth, user.Priv = tt.auth, tt.priv
			expectName(t, connect(t, snmpagent.New(smallMIB(), snmpagent.Config{User: &user}), v3(user)), "edge1")
		})
	}
}

func TestRefusals(t *testing.T) {
	for _, tt := range []struct {
		name   string
		change func(*snmpagent.User)
		want   string
	}{
		{"user", func(u *snmpagent.User) { u.Name = "bob" }, unknownUserNames},
		{"level", func(u *snmpagent.User) { u.Priv = 0 }, unsupportedSecLevels},
		{"auth passphrase", func(u *snmpagent.User) { u.AuthPassphrase += "!" }, wrongDigests},
		{"auth protocol", func(u *snmpagent.User) { u.Auth = gosnmp.SHA512 }, wrongDigests},
		{"priv passphrase", func(u *snmpagent.User) { u.PrivPassphrase += "!" }, decryptionErrors},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				agent, user := snmpagent.New(smallMIB(), snmpagent.Config{User: &alice}), alice
				replies := watch(agent)
				tt.change(&user)
				if _, err := connect(t, agent, v3(user)).Get([]string{sysName}); err == nil {
					t.Error("Get succeeded")
				}
				expect(t, replies(), unknownEngineIDs, tt.want)
			})
		})
	}
}

func TestEngineChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		agent := snmpagent.New(smallMIB(), snmpagent.Config{User: &alice})
		client, replies := connect(t, agent, v3(alice)), watch(agent)
		expectName(t, client, "edge1")
		expect(t, replies(), unknownEngineIDs, sysName)

		// gosnmp does not advance the engine's clock between requests.
		time.Sleep(150 * time.Second)
		expectName(t, client, "edge1")
		expect(t, replies(), sysName)
		time.Sleep(151 * time.Second)
		expectName(t, client, "edge1")
		expect(t, replies(), notInTimeWindows, sysName)

		for range 2 { // the second time, the clocks agree and only boots differs
			agent.Restart()
			expectName(t, client, "edge1")
			expect(t, replies(), notInTimeWindows, sysName)
		}

		agent.SetEngineID("another engine")
		if _, err := client.Get([]string{sysName}); err == nil {
			t.Error("Get succeeded with the old engine ID")
		}
		expect(t, replies(), unknownEngineIDs)
		expectName(t, connect(t, agent, v3(alice)), "edge1")
	})
}

func TestContexts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		agent := snmpagent.New(named("default"), snmpagent.Config{User: &alice})
		agent.SetContext("blue", func() *snmpagent.MIB { return named("in blue") })
		client := connect(t, agent, v3(alice))
		expectName(t, client, "default")
		client.ContextName = "blue"
		expectName(t, client, "in blue")
		client.ContextName = "red"
		expectFailure(t, client, "timeout")
	})
}
