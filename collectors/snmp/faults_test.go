package snmp_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

// refuse makes the reply an error status about the request's nth OID, from 1.
func refuse(x *snmpagent.Exchange, status gosnmp.SNMPError, n int) {
	x.Reply.Error, x.Reply.ErrorIndex, x.Reply.Variables = status, uint8(n), x.Request.Variables
}

// position returns where a request first names an OID under subtree, from 1, or else 0.
func position(x *snmpagent.Exchange, subtree string) int {
	return 1 + slices.IndexFunc(x.Request.Variables, func(v gosnmp.SnmpPDU) bool { return strings.HasPrefix(v.Name, "."+subtree) })
}

func TestLargeRepliesAreHalvedAndRemembered(t *testing.T) {
	var some []collectors.Need
	for i := range 30 {
		some = append(some, need(fmt.Sprintf("c%03d", i)))
	}
	for name, fault := range map[string]func(*snmpagent.Exchange){
		"tooBig":    func(x *snmpagent.Exchange) { refuse(x, gosnmp.TooBig, 0) },
		"dropped":   drop,
		"truncated": func(x *snmpagent.Exchange) { raw, _ := x.Reply.MarshalMsg(); x.Raw = raw[:len(raw)/2] },
	} {
		for way, needs := range map[string][]collectors.Need{"walk": {need("")}, "get": some} {
			t.Run(name+" "+way, func(t *testing.T) {
				simulate(t, func(t *testing.T, r *rig) {
					r.set(filterRows(100)...)
					r.run(needs...)
					want := counts(r.poll())
					r.poll()
					healthy, faults := len(r.requests), 0
					r.fault = func(x *snmpagent.Exchange) {
						if len(x.Reply.Variables) > 8 {
							faults++
							fault(x)
						}
					}
					equal(t, "counts", counts(r.poll()), want)
					faults = 0
					equal(t, "counts later", counts(r.pollFor(5*time.Minute)), want)
					equal(t, "further faults", faults, 0)
					r.wantWarnings()

					r.fault = nil
					r.pollFor(40 * time.Minute)
					fewest := 1000
					for range 2 { // one may be a rescan
						r.poll()
						fewest = min(fewest, len(r.requests))
					}
					equal(t, "requests once the limit is gone", fewest, healthy)
				})
			})
		}
	}
}

func TestOneLostDatagramTeachesNoLimit(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRows(60)...)
		r.run(need(""))
		r.poll()
		r.fault = func(x *snmpagent.Exchange) { x.Drop, r.fault = true, nil }
		equal(t, "counts", len(r.poll().Counts), 60)
		r.poll()
		equal(t, "repetitions", r.requests[0].MaxRepetitions, 25)
	})
}

func TestMaxRepetitionsAndShortReplies(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.opts.MaxRepetitions = 10
		r.set(filterRows(60)...)
		r.fault = func(x *snmpagent.Exchange) {
			if x.Request.PDUType == gosnmp.GetBulkRequest {
				equal(t, "repetitions", x.Request.MaxRepetitions, 10)
				x.Reply.Variables, x.Duplicates = x.Reply.Variables[:min(len(x.Reply.Variables), 3)], 1
			}
		}
		r.run(need(""))
		equal(t, "counts", len(r.poll().Counts), 60)
		r.wantWarnings()
	})
}

func TestBrokenWalkFailsThatTableOnly(t *testing.T) {
	endless := func(rows int) func(*snmpagent.Exchange) {
		n := 0
		return func(x *snmpagent.Exchange) {
			x.Reply.Variables = x.Reply.Variables[:x.Request.NonRepeaters]
			for range rows {
				n++
				name := fmt.Sprintf(".%s.4.99.%d", juniperOID, n)
				x.Reply.Variables = append(x.Reply.Variables, gosnmp.SnmpPDU{Name: name, Type: gosnmp.Counter64, Value: uint64(1)})
			}
		}
	}
	slowly := endless(1)
	for _, tc := range []struct {
		name, warning string
		fault         func(*snmpagent.Exchange)
	}{
		{"error status", "GenErr", func(x *snmpagent.Exchange) { refuse(x, gosnmp.GenErr, 1) }},
		{"tooBig at any size", "TooBig", func(x *snmpagent.Exchange) { refuse(x, gosnmp.TooBig, 0) }},
		{"empty reply", "empty", func(x *snmpagent.Exchange) { x.Reply.Variables = nil }},
		{"malformed reply", "not valid SNMP", func(x *snmpagent.Exchange) { x.Raw = []byte("\x30\x03abc") }},
		{"report", "not valid SNMP", func(x *snmpagent.Exchange) { x.Reply.PDUType = gosnmp.Report }},
		{"silence", "ignores", drop},
		{"disorder within a reply", "out of order", func(x *snmpagent.Exchange) {
			v := x.Reply.Variables
			v[2], v[3] = v[3], v[2]
		}},
		{"repeat", "out of order", func(x *snmpagent.Exchange) { x.Reply.Variables[3] = x.Reply.Variables[2] }},
		{"cycle", "out of order", func(x *snmpagent.Exchange) {
			x.Reply.Variables[x.Request.NonRepeaters].Name = filterRow("c000", 0).OID.String()
		}},
		{"row cap", "within 100000 rows", endless(2000)},
		{"time cap", "within 2m", func(x *snmpagent.Exchange) { slowly(x); x.Delay = time.Second }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(append(filterRows(60), portRow(0, "other", 7))...)
				r.run(need(""))
				epoch := r.poll().Counts[30].Epoch
				r.fault = func(x *snmpagent.Exchange) {
					if position(x, juniperOID+".4.") > 0 { // not the first request of the walk
						tc.fault(x)
					}
				}
				for range 2 {
					b := r.poll()
					equal(t, "counts", counts(b), map[string]uint64{"other": 7})
					equal(t, "gone", gone(b), nil)
				}
				r.wantWarnings(tc.warning)

				r.fault = nil
				b := r.pollFor(70 * time.Second)
				equal(t, "counts afterwards", len(b.Counts), 61)
				equal(t, "epoch afterwards", b.Counts[30].Epoch, epoch)
			})
		})
	}
}

func TestUnreadableTableIsNotSaidToLackACounter(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRow("dns", 1), portRow(0, "web", 2))
		r.fault = func(x *snmpagent.Exchange) {
			if n := position(x, juniperOID); n > 0 {
				refuse(x, gosnmp.GenErr, n)
			}
		}
		r.run(need("dns"), need("web"))
		b := r.poll()
		equal(t, "counts", counts(b), map[string]uint64{"web": 2})
		equal(t, "missing", reasons(b), nil)
		r.wantWarnings("cannot read jnxFirewallCounterTable")
	})
}

func TestUnreadableNamesHoldBackOnlyTablesThatNeedThem(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRow("dns", 1), portRow(1, "dns", 2), text("a", ifNameOID, 1))
		r.fault = func(x *snmpagent.Exchange) {
			if n := position(x, ifNameOID); n > 0 {
				refuse(x, gosnmp.GenErr, n)
			}
		}
		r.run(need("dns"))
		equal(t, "counts", counts(r.poll()), map[string]uint64{"dns": 1})
		r.wantWarnings("extremeAclStatsTable: interface names")
		r.fault = nil
		equal(t, "counts afterwards", counts(r.poll()), map[string]uint64{"dns": 1, "dns a": 2})
	})
}

func TestMishandledNonRepeatersFallBackToPlainBulks(t *testing.T) {
	for name, fault := range map[string]func(*snmpagent.Exchange){
		"refused":  func(x *snmpagent.Exchange) { refuse(x, gosnmp.GenErr, 0) },
		"left out": func(x *snmpagent.Exchange) { x.Reply.Variables = x.Reply.Variables[1:] },
		"alone":    func(x *snmpagent.Exchange) { x.Reply.Variables = x.Reply.Variables[:1] },
		"dropped":  drop,
		"repeated": func(x *snmpagent.Exchange) {
			contact := gosnmp.SnmpPDU{Name: ".1.3.6.1.2.1.1.4.0", Type: gosnmp.OctetString, Value: []byte("ops")}
			x.Reply.Variables = slices.Insert(x.Reply.Variables, 2, contact)
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, r *rig) {
				r.set(filterRows(60)...)
				r.fault = func(x *snmpagent.Exchange) {
					if x.Request.NonRepeaters > 0 {
						fault(x)
					}
				}
				r.run(need(""))
				equal(t, "counts", len(r.poll().Counts), 60)
				r.poll()
				equal(t, "bulks with the uptime", r.asked(gosnmp.GetBulkRequest, "1.3.6.1.2.1.1.3"), 0)
				equal(t, "bulks", r.asked(gosnmp.GetBulkRequest, juniperOID), 3)
				r.wantWarnings()
			})
		})
	}
}

func TestOverlongCounterIsNeitherZeroNorGone(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(filterRow("a", 1), filterRow("b", 2))
		r.run(need(""))
		r.poll()
		r.fault = func(x *snmpagent.Exchange) {
			const tenBytes = "0123456789"
			x.Reply.Variables[1].Type, x.Reply.Variables[1].Value = gosnmp.OctetString, []byte(tenBytes)
			raw, _ := x.Reply.MarshalMsg()
			x.Raw = bytes.Replace(raw, []byte("\x04\x0a"+tenBytes), []byte("\x46\x0a"+tenBytes), 1)
		}
		b := r.poll()
		equal(t, "counts", counts(b), map[string]uint64{"b": 2})
		equal(t, "gone", gone(b), nil)
		r.wantWarnings("is not a count")
	})
}

func TestReplyAboutOtherOIDsIsNotBelieved(t *testing.T) {
	simulate(t, func(t *testing.T, r *rig) {
		r.set(c32(1, inReceivesOID))
		r.fault = func(x *snmpagent.Exchange) {
			if n := position(x, inReceivesOID); n > 0 {
				x.Reply.Variables[n-1].Name = ".1.3.6.1.2.1.4.4.0"
			}
		}
		r.run(need("sys_IpInReceives"))
		equal(t, "counts", counts(r.poll()), nil)
		r.wantWarnings("does not hold what was asked for")
	})
}
