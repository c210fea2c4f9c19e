package snmp_test

import (
	"context"
	"encoding"
	"encoding/hex"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

const (
	authPassword = "auth-secret"
	privPassword = "priv-secret"
)

func (r *rig) useV3(auth gosnmp.SnmpV3AuthProtocol, priv gosnmp.SnmpV3PrivProtocol) {
	r.serve(snmpagent.Config{User: &snmpagent.User{Name: "cf", Auth: auth, AuthPassphrase: authPassword, Priv: priv, PrivPassphrase: privPassword}})
	r.opts.Version, r.opts.User, r.opts.AuthPassword, r.opts.PrivPassword = snmp.V3, "cf", authPassword, privPassword
	r.opts.Auth, r.opts.Priv = snmp.SHA256, snmp.AES
}

func TestV3Protocols(t *testing.T) {
	for _, tc := range []struct {
		auth      snmp.AuthProtocol
		priv      snmp.PrivProtocol
		agentAuth gosnmp.SnmpV3AuthProtocol
		agentPriv gosnmp.SnmpV3PrivProtocol
	}{
		{"", "", 0, 0},
		{snmp.SHA256, "", gosnmp.SHA256, 0},
		{snmp.MD5, snmp.AES192C, gosnmp.MD5, gosnmp.AES192C},
		{snmp.MD5, snmp.AES192, gosnmp.MD5, gosnmp.AES192},
		{snmp.SHA, snmp.AES256, gosnmp.SHA, gosnmp.AES256},
		{snmp.SHA224, snmp.AES256C, gosnmp.SHA224, gosnmp.AES256C},
		{snmp.SHA384, snmp.DES, gosnmp.SHA384, gosnmp.DES},
		{snmp.SHA512, snmp.AES, gosnmp.SHA512, gosnmp.AES},
	} {
		t.Run(fmt.Sprint(tc.auth, "+", tc.priv), func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.useV3(tc.agentAuth, tc.agentPriv)
				r.opts.Auth, r.opts.Priv, r.opts.Context = tc.auth, tc.priv, "blue"
				r.agent.SetContext("blue", func() *snmpagent.MIB { return r.mib.With(filterRow("dns", 7)) })
				r.run(need("dns"))
				equal(t, "counts", counts(r.poll()), map[string]uint64{"dns": 7})
			})
		})
	}
}

func TestV3Recovers(t *testing.T) {
	for name, change := range map[string]func(*rig){
		"after a reboot":            func(r *rig) { r.agent.Restart(); r.set(upFor(0)) },
		"after an engine ID change": func(r *rig) { r.agent.SetEngineID("another engine") },
		"after a long idle":         func(*rig) { time.Sleep(time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.useV3(gosnmp.SHA256, gosnmp.AES)
				r.set(filterRows(60)...)
				r.run(need(""))
				r.poll()
				change(r)
				equal(t, "counts", len(r.poll().Counts), 60)
				r.wantWarnings()
			})
		})
	}
}

func TestV3ReportIsNotTheEndOfATable(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.useV3(gosnmp.SHA256, gosnmp.AES)
		r.set(filterRows(60)...)
		r.run(need(""))
		r.poll()
		r.fault = func(x *snmpagent.Exchange) {
			if position(x, juniperOID+".4.") > 0 {
				x.Reply.PDUType = gosnmp.Report
				x.Reply.Variables = []gosnmp.SnmpPDU{{Name: ".1.3.6.1.6.3.15.1.1.2.0", Type: gosnmp.Counter32, Value: uint(1)}}
			}
		}
		b := r.try()
		wantError(t, b.Err, "engine time is out of step")
		equal(t, "gone", gone(b), nil)
	})
}

func TestFailedPollGetsAFreshSocket(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		dials := 0
		r.opts.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			dials++
			return r.agent.Dial(ctx, network, address)
		}
		r.run(need("dns"))
		r.pollFor(time.Minute)
		equal(t, "sockets", dials, 1)
		r.fault = drop
		r.try()
		r.fault = nil
		r.poll()
		equal(t, "sockets after a failure", dials, 2)
	})
}

type refusing struct{ net.Conn }

func (refusing) Read([]byte) (int, error) {
	return 0, &net.OpError{Op: "read", Net: "udp", Err: os.NewSyscallError("read", syscall.ECONNREFUSED)}
}

func TestErrorsSayWhatIsWrongAndHoldNoSecrets(t *testing.T) {
	v3 := func(change func(*snmp.Options)) func(*rig) {
		return func(r *rig) {
			r.useV3(gosnmp.SHA256, gosnmp.AES)
			change(&r.opts)
		}
	}
	for want, setUp := range map[string]func(*rig){
		"or the community is wrong":     func(r *rig) { r.opts.Community = "wrong-secret" },
		"unknown user":                  v3(func(o *snmp.Options) { o.User = "nobody" }),
		"wrong authentication password": v3(func(o *snmp.Options) { o.AuthPassword = "wrong-secret" }),
		"privacy password":              v3(func(o *snmp.Options) { o.PrivPassword = "wrong-secret" }),
		"security level":                v3(func(o *snmp.Options) { o.Priv = "" }),
		"context is wrong":              v3(func(o *snmp.Options) { o.Context = "red" }),
		"access denied":                 func(r *rig) { r.fault = func(x *snmpagent.Exchange) { refuse(x, gosnmp.AuthorizationError, 0) } },
		"not valid SNMP": func(r *rig) {
			r.fault = func(x *snmpagent.Exchange) { x.Raw = []byte("\x30\x15\x02\x01\x01\x04\x7f" + community) }
		},
		"no SNMP agent listens": func(r *rig) {
			r.opts.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := r.agent.Dial(ctx, network, address)
				return refusing{conn}, err
			}
		},
		"missing port":                 func(r *rig) { r.opts.Address = "192.0.2.1" },
		"privacy needs authentication": v3(func(o *snmp.Options) { o.Auth = "" }),
		"needs a password":             v3(func(o *snmp.Options) { o.AuthPassword = "" }),
		`object "x": want an OID`:      func(r *rig) { r.opts.Objects = []snmp.Object{{Name: "x", OID: "ifInOctets"}} },
	} {
		t.Run(want, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				setUp(r)
				c := snmp.New(r.opts)
				_, err := c.Discover(t.Context())
				wantError(t, err, want)
				printed := fmt.Sprintf("%v %+v %#v %+v %#v", err, c, c, r.opts, r.opts)
				if strings.Contains(printed, "-secret") || strings.Contains(printed, hex.EncodeToString([]byte("-secret"))) {
					t.Errorf("a secret shows in %s", printed)
				}
			})
		})
	}
}

// elsewhere answers from another socket.
type elsewhere struct {
	net.PacketConn
	other net.PacketConn
}

func (e elsewhere) WriteTo(p []byte, to net.Addr) (int, error) { return e.other.WriteTo(p, to) }

func TestConcurrentUseOverLoopback(t *testing.T) {
	for _, tc := range []struct {
		name, listen string
		anySource    bool
	}{
		{"IPv4", "127.0.0.1:0", false},
		{"IPv6", "[::1]:0", false},
		{"any source", "127.0.0.1:0", true},
	} {
		t.Run(tc.name, func(t *testing.T) {
			listen := func() net.PacketConn {
				conn, err := net.ListenPacket("udp", tc.listen)
				if err != nil {
					t.Skip(err)
				}
				t.Cleanup(func() { conn.Close() })
				return conn
			}
			conn := listen()
			if tc.anySource {
				conn = elsewhere{conn, listen()}
			}
			agent := snmpagent.New(snmpagent.NewMIB(filterRows(60)...), snmpagent.Config{Community: community})
			var server, clients sync.WaitGroup
			t.Cleanup(server.Wait)
			server.Go(func() { equal(t, "Serve", agent.Serve(t.Context(), conn), nil) })

			c := snmp.New(snmp.Options{Address: conn.LocalAddr().String(), Community: community, Timeout: time.Minute, AnySource: tc.anySource})
			for range 4 {
				clients.Go(func() {
					if inventory, err := c.Discover(t.Context()); err != nil || len(inventory.Offers) != 60 {
						t.Errorf("got %d offers, error %v", len(inventory.Offers), err)
					}
				})
			}
			clients.Wait()
		})
	}
}

func TestRunRejectsANeedWithoutAnInterval(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		err := snmp.New(r.opts).Run(t.Context(), []collectors.Need{needEvery("dns", 0)}, nil)
		wantError(t, err, `counter "dns": the interval must be positive`)
	})
}

func unmarshal[T ~string, P interface {
	*T
	encoding.TextUnmarshaler
}](text string) string {
	var value T
	if err := P(&value).UnmarshalText([]byte(text)); err != nil {
		return err.Error()
	}
	return string(value)
}

func TestUnmarshalText(t *testing.T) {
	for _, tc := range [][2]string{
		{unmarshal[snmp.Version]("V2C"), "2c"},
		{unmarshal[snmp.Version]("2"), "2c"},
		{unmarshal[snmp.Version]("v3"), "3"},
		{unmarshal[snmp.Version]("4"), `want 1, 2c or 3, not "4"`},
		{unmarshal[snmp.AuthProtocol]("sha-256"), "SHA256"},
		{unmarshal[snmp.AuthProtocol]("SHA-1"), "SHA"},
		{unmarshal[snmp.AuthProtocol](""), ""},
		{unmarshal[snmp.AuthProtocol]("hunter2"), "want one of MD5, SHA, SHA224, SHA256, SHA384, SHA512"},
		{unmarshal[snmp.PrivProtocol]("aes-256-c"), "AES256C"},
		{unmarshal[snmp.PrivProtocol]("aes128"), "AES"},
		{unmarshal[snmp.PrivProtocol]("3des"), "want one of AES, AES192, AES192C, AES256, AES256C, DES"},
		{unmarshal[snmp.OID](".1.3.06.1"), "1.3.6.1"},
		{unmarshal[snmp.OID]("1.3..1"), `want an OID in numbers, such as 1.3.6.1.2.1.4.3.0, not "1.3..1"`},
		{unmarshal[snmp.OID]("3.6.1"), "no OID starts with 3.6"},
		{unmarshal[snmp.OID]("1" + strings.Repeat(".3", 128)), "an OID has at most 128 numbers, not 129"},
	} {
		equal(t, "result", tc[0], tc[1])
	}
}
