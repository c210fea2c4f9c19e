package lab_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/lab"
)

func onBench(t *testing.T, test func(b bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(newBench(t, spec(lab.Extreme))) })
}

func TestFloodAndCalm(t *testing.T) {
	onBench(t, func(b bench) {
		time.Sleep(10 * time.Second)
		b.do("flood 1:5 drop 1000", "drop on port 1:5 now counts 1000 packets/s")
		time.Sleep(2 * time.Second)
		// The port also has 120 packets of "web" and 120 uncounted, of 128 bytes each.
		b.expect(values{drop1005: "2100", drop1006: "120", ifHCInOctets + ".1005": "299520"})

		b.do("calm", "all traffic is back to normal")
		b.do("  flood  1:6 drop\r\n", "drop on port 1:6 now counts 50000 packets/s")
		b.do(" ", "")
		time.Sleep(time.Second)
		b.expect(values{drop1005: "2110", drop1006: "50120"})
	})
}

func TestCountersIntegrateExactly(t *testing.T) {
	onBench(t, func(b bench) {
		random, total := rand.New(rand.NewPCG(1, 2)), new(big.Rat)
		for range 500 {
			thousandths, d := random.Int64N(1<<random.IntN(32)), random.Int64N(1<<random.IntN(48))
			must(b.tb, b.SetRate("1:5", "drop", float64(thousandths)/1000))
			time.Sleep(time.Duration(d))
			total.Add(total, new(big.Rat).Mul(big.NewRat(thousandths, 1000), big.NewRat(d, 1e9)))
			b.expect(values{drop1005: new(big.Int).Quo(total.Num(), total.Denom()).String()})
		}
	})
}

func TestWraps(t *testing.T) {
	onBench(t, func(b bench) {
		must(b.tb, b.SetRate("1:5", "drop", 1e9))
		time.Sleep(500 * 24 * time.Hour) // 43,200,000 s
		b.expect(values{
			sysUpTime:                    fmt.Sprint(4_320_000_000 % (1 << 32)),
			drop1005:                     "43200000000000000",
			".1.3.6.1.2.1.2.2.1.10.1006": fmt.Sprint(uint32(43_200_000 * 30 * 128 % (1 << 32))),
		})
	})
}

func TestReboot(t *testing.T) {
	onBench(t, func(b bench) {
		time.Sleep(time.Hour)
		b.ClearCounters()
		b.do("reboot 30s", "rebooting, back in 30s")
		must(b.tb, b.SetRate("1:5", "drop", 1000))
		b.expectSilence(30 * time.Second)
		b.expect(values{sysUpTime: "0", drop1005: "0", ifHCInOctets + ".1005": "0"})
		time.Sleep(time.Second)
		b.expect(values{sysUpTime: "100", drop1005: "1000", drop1006: "10"})

		b.do("reboot", "rebooting, back in 10s")
		b.expectSilence(10 * time.Second)
		time.Sleep(time.Second)
		b.expect(values{drop1005: "1000"})
	})
}

func TestSilence(t *testing.T) {
	onBench(t, func(b bench) {
		b.do("silence 30s", "silent for 30s")
		b.expectSilence(30 * time.Second)
		b.expect(values{sysUpTime: "3000", drop1005: "300"})
	})
}

func TestClear(t *testing.T) {
	onBench(t, func(b bench) {
		time.Sleep(9 * time.Second)
		b.do("clear", "ACL counters cleared")
		time.Sleep(time.Second)
		b.expect(values{sysUpTime: "1000", drop1005: "10", ifHCInOctets + ".1005": "38400"})
	})
}

func TestDenyAndPermit(t *testing.T) {
	onBench(t, func(b bench) {
		expectDenied := func(want bool) {
			t.Helper()
			if got := b.Denied("drop"); got != want || b.Denied("web") || b.Denied("absent") {
				t.Errorf("drop denied: %v, want %v and no other", got, want)
			}
		}
		expectDenied(false)
		b.do("deny drop", "drop is now denied on all ports")
		expectDenied(true)
		time.Sleep(time.Second)
		b.expect(values{drop1005: "10"})
		b.do("permit drop", "drop is now permitted on all ports")
		expectDenied(false)
		must(b.tb, b.SetDenied("drop", true))
		b.Reboot(0)
		expectDenied(false)
	})
}

func TestRenumber(t *testing.T) {
	onBench(t, func(b bench) {
		must(b.tb, b.SetRate("1:5", "drop", 1000))
		time.Sleep(time.Second)
		b.expect(values{ifTableLastChange: "0", ifName + ".1005": "1:5", drop1005: "1000"})
		b.do("renumber", "interfaces renumbered")
		b.expect(values{
			ifTableLastChange: "100", ifName + ".1001": "NoSuchInstance",
			ifName + ".1005": "1:4", drop1005: "10",
			ifName + ".1006": "1:5", drop1006: "1000",
		})
		b.Renumber() // within the same tick
		b.expect(values{ifTableLastChange: "101", ifName + ".1007": "1:5"})
		b.Reboot(0)
		b.expect(values{ifTableLastChange: "0", ifName + ".1007": "1:5"})
	})
}

func TestBadCommandsChangeNothing(t *testing.T) {
	onBench(t, func(b bench) {
		for line, want := range map[string]string{
			"flod 1:5 drop":       `unknown command "flod" (did you mean "flood"?)`,
			"\x1b[2J":             `unknown command "\x1b[2J": want one of flood, calm, deny, permit, reboot, silence, clear, renumber`,
			"flood 1:5":           "usage: flood PORT COUNTER [RATE]",
			"clear 1:5":           "usage: clear",
			"silence":             "usage: silence DURATION",
			"flood 1/5 drop":      `edge1 has no port "1/5" (the nearest is "1:5")`,
			"flood 1:5 dorp":      `edge1 has no counter "dorp" (the nearest is "drop")`,
			"deny dorp":           `edge1 has no counter "dorp" (the nearest is "drop")`,
			"flood 1:5 drop lots": `rate "lots": want a number of packets a second`,
			"flood 1:5 drop -1":   "rate -1: want 0 to 1000000000 packets a second",
			"flood 1:5 drop NaN":  "rate NaN: want 0 to 1000000000 packets a second",
			"reboot 5":            `"5" needs a unit: ms, s, m, h, d or w, as in 5s`,
			"silence 5":           `"5" needs a unit: ms, s, m, h, d or w, as in 5s`,
		} {
			if _, err := b.Do(line); fmt.Sprint(err) != want {
				t.Errorf("Do(%q): %v, want %s", line, err, want)
			}
		}
		time.Sleep(time.Second)
		b.expect(values{sysUpTime: "100", drop1005: "10"})
	})
}

func TestSpecCheck(t *testing.T) {
	for want, spec := range map[string]lab.Spec{
		"<nil>": {Ports: 1},
		`unknown vendor "acme": want extreme, juniper, cisco or openconfig`: {Ports: 1, Vendor: "acme"},
		"a switch has 1 to 999 ports, not 0":                                {},
		"a switch has 1 to 999 ports, not 1000":                             {Ports: 1000},
		`counter "a" is listed twice`:                                       {Ports: 1, Counters: []string{"a", "a"}},
		`counter "a b": want 1 to 32 ASCII characters and no spaces`:        {Ports: 1, Counters: []string{"a b"}},
		"rate +Inf: want 0 to 1000000000 packets a second":                  {Ports: 1, Rate: math.Inf(1)},
	} {
		if err := spec.Check(); fmt.Sprint(err) != want {
			t.Errorf("%+v: %v, want %s", spec, err, want)
		}
	}
}

func TestVendorUnmarshalText(t *testing.T) {
	var v lab.Vendor
	must(t, v.UnmarshalText([]byte("Juniper")))
	const want = `unknown vendor "acme": want extreme, juniper, cisco or openconfig`
	if err := v.UnmarshalText([]byte("acme")); fmt.Sprint(err) != want || v != lab.Juniper {
		t.Errorf("got %q, %v; want juniper, %s", v, err, want)
	}
}
