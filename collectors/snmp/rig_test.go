package snmp_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/gosnmp/gosnmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/snmpagent"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	period    = 5 * time.Second
	community = "community-secret"

	uptimeOID     = "1.3.6.1.2.1.1.3.0"
	ifNameOID     = "1.3.6.1.2.1.31.1.1.1.1"
	ifDescrOID    = "1.3.6.1.2.1.2.2.1.2"
	lastChangeOID = "1.3.6.1.2.1.31.1.5.0"
	inReceivesOID = "1.3.6.1.2.1.4.3.0"
	extremeOID    = "1.3.6.1.4.1.1916.1.48.1.1.1"
	juniperOID    = "1.3.6.1.4.1.2636.3.5.2.1"
	aristaOID     = "1.3.6.1.4.1.30065.3.5.1"
	h3cOID        = "1.3.6.1.4.1.25506.2.8.2.2.3.1.31"
)

// oid appends index parts to base: an int as it is, a string with its length.
func oid(base string, index ...any) snmpagent.OID {
	o := snmpagent.MustOID(base)
	for _, part := range index {
		if text, ok := part.(string); ok {
			o = o.AppendString(text)
		} else {
			o = o.Append(uint32(part.(int)))
		}
	}
	return o
}

func c64(n uint64, base string, index ...any) snmpagent.Object {
	return snmpagent.Fixed(oid(base, index...), snmpagent.Counter64(n))
}

func c32(n uint32, base string, index ...any) snmpagent.Object {
	return snmpagent.Fixed(oid(base, index...), snmpagent.Counter32(n))
}

func integer(n int32, base string, index ...any) snmpagent.Object {
	return snmpagent.Fixed(oid(base, index...), snmpagent.Integer(n))
}

func gauge(n uint32, base string, index ...any) snmpagent.Object {
	return snmpagent.Fixed(oid(base, index...), snmpagent.Gauge32(n))
}

func ticks(n uint32, base string, index ...any) snmpagent.Object {
	return snmpagent.Fixed(oid(base, index...), snmpagent.TimeTicks(n))
}

func text(s, base string, index ...any) snmpagent.Object {
	return snmpagent.Fixed(oid(base, index...), snmpagent.String(s))
}

// filterRow is a packet counter in the Juniper filter "edge".
func filterRow(name string, n uint64) snmpagent.Object {
	return c64(n, juniperOID, 4, "edge", name, 2)
}

// filterRows is n counters named c000 and up, each with its number as its count.
func filterRows(n int) []snmpagent.Object {
	var rows []snmpagent.Object
	for i := range n {
		rows = append(rows, filterRow(fmt.Sprintf("c%03d", i), uint64(i)))
	}
	return rows
}

// portRow is an ingress packet counter on an Extreme port.
func portRow(ifIndex int, name string, n uint64) snmpagent.Object {
	return c64(n, extremeOID, 5, 0, ifIndex, 0, name)
}

// flowing makes a Counter64 of row that grows by 1000 a second from now.
func flowing(row snmpagent.Object) snmpagent.Object {
	start := time.Now()
	row.Read = func() snmpagent.Value { return snmpagent.Counter64(uint64(time.Since(start).Milliseconds())) }
	return row
}

// uptime is a sysUpTime that is computed from the time since now.
func uptime(at func(elapsed time.Duration) time.Duration) snmpagent.Object {
	start := time.Now()
	return snmpagent.Object{OID: oid(uptimeOID), Read: func() snmpagent.Value {
		return snmpagent.TimeTicks(uint32(at(time.Since(start)) / (10 * time.Millisecond)))
	}}
}

// upFor is a sysUpTime that runs on from d.
func upFor(d time.Duration) snmpagent.Object {
	return uptime(func(elapsed time.Duration) time.Duration { return d + elapsed })
}

// need asks for the packets of the counters with a name, or of all with "".
func need(name string) collectors.Need {
	return needEvery(name, period)
}

func needEvery(name string, every time.Duration) collectors.Need {
	sel := collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name}
	return collectors.Need{Selector: sel, Every: every}
}

// rig is a collector and its switch. The collector runs only within poll, so
// a test can change the switch between polls.
type rig struct {
	t        *testing.T
	agent    *snmpagent.Agent
	mib      *snmpagent.MIB
	opts     snmp.Options
	fault    func(*snmpagent.Exchange)
	requests []*gosnmp.SnmpPacket // of the latest poll
	warnings []string             // of all polls
	counters map[collectors.ID]*collectors.Counter
	next     func() (collectors.Batch, bool)
}

// simulate runs a test in fake time, against a switch that has been up for an hour.
func simulate(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{
			t:        t,
			mib:      snmpagent.NewMIB(upFor(time.Hour)),
			opts:     snmp.Options{Address: "192.0.2.1:161", Community: community},
			counters: map[collectors.ID]*collectors.Counter{},
		}
		r.serve(snmpagent.Config{Community: community, MaxSize: 8000})
		test(t, r)
	})
}

func (r *rig) serve(config snmpagent.Config) {
	r.agent = snmpagent.New(r.mib, config)
	r.opts.Dial = r.agent.Dial
	r.agent.SetHook(func(x *snmpagent.Exchange) {
		r.requests = append(r.requests, x.Request)
		if r.fault != nil {
			r.fault(x)
		}
	})
}

func (r *rig) set(objects ...snmpagent.Object) {
	r.mib = r.mib.With(objects...)
	r.agent.SetMIB(r.mib)
}

func (r *rig) remove(subtree snmpagent.OID) {
	r.mib = r.mib.Without(subtree)
	r.agent.SetMIB(r.mib)
}

func (r *rig) run(needs ...collectors.Need) {
	ctx, cancel := context.WithCancel(context.Background())
	next, stop := iter.Pull(func(yield func(collectors.Batch) bool) {
		err := snmp.New(r.opts).Run(ctx, needs, func(b collectors.Batch) {
			if !yield(b) {
				cancel()
			}
		})
		if err != nil {
			r.t.Errorf("Run: %v", err)
		}
	})
	r.next = next
	r.t.Cleanup(stop)
}

// try returns the next batch.
func (r *rig) try() collectors.Batch {
	r.t.Helper()
	r.requests = nil
	b, ok := r.next()
	if !ok {
		r.t.Fatal("Run has returned")
	}
	r.warnings = append(r.warnings, b.Warnings...)
	return b
}

// poll returns the next batch, which must have no error.
func (r *rig) poll() collectors.Batch {
	r.t.Helper()
	b := r.try()
	if b.Err != nil {
		r.t.Fatalf("poll: %v", b.Err)
	}
	return b
}

// pollFor polls for a while, and returns the last batch.
func (r *rig) pollFor(d time.Duration) (b collectors.Batch) {
	r.t.Helper()
	for end := time.Now().Add(d); time.Now().Before(end); {
		b = r.poll()
	}
	return b
}

// delta feeds a batch's one count to a Counter, and returns the delta for a
// period or the reason why there is none.
func (r *rig) delta(b collectors.Batch) string {
	r.t.Helper()
	if len(b.Counts) != 1 {
		r.t.Fatalf("got %d counts, want 1; error %v, warnings %q", len(b.Counts), b.Err, r.warnings)
	}
	return r.deltaOf(b.Counts[0])
}

func (r *rig) deltaOf(count collectors.Count) string {
	if r.counters[count.ID] == nil {
		r.counters[count.ID] = new(collectors.Counter)
	}
	counter := r.counters[count.ID]
	before := counter.Reading()
	counter.Add(count)
	delta, broke := counter.Reading().Delta(before, period, count.Every)
	if broke != collectors.NoBreak {
		return broke.String()
	}
	return fmt.Sprint(delta)
}

// wantDeltas polls once for each wanted delta.
func (r *rig) wantDeltas(want ...any) {
	r.t.Helper()
	for i, w := range want {
		if got := r.delta(r.poll()); got != fmt.Sprint(w) {
			r.t.Fatalf("delta %d: got %q, want %q", i+1, got, fmt.Sprint(w))
		}
	}
}

// wantWarnings checks that there has been one warning for each fragment, and no other.
func (r *rig) wantWarnings(fragments ...string) {
	r.t.Helper()
	if !slices.EqualFunc(r.warnings, fragments, strings.Contains) {
		r.t.Errorf("warnings = %q, want %q", r.warnings, fragments)
	}
}

// asked counts the OIDs under a subtree in the latest poll's requests of one kind.
func (r *rig) asked(kind gosnmp.PDUType, subtree string) int {
	n := 0
	for _, request := range r.requests {
		for _, v := range request.Variables {
			if request.PDUType == kind && strings.HasPrefix(v.Name+".", "."+subtree+".") {
				n++
			}
		}
	}
	return n
}

// describe writes a series as its non-empty fields.
func describe(s collectors.Series) string {
	var words []string
	for _, f := range [][2]string{
		{"", s.Name}, {"acl=", s.ACL}, {"seq=", s.Sequence}, {"type=", s.Type}, {"port=", s.Port},
		{"vlan=", s.VLAN}, {"", string(s.Direction)}, {"part=", s.Part}, {"", string(s.Metric)},
	} {
		if f[1] != "" {
			words = append(words, f[0]+f[1])
		}
	}
	return strings.Join(words, " ")
}

// counts maps each count's name, and port if it has one, to its value.
func counts(b collectors.Batch) map[string]uint64 {
	values := map[string]uint64{}
	for _, c := range b.Counts {
		values[short(c.ID)] = c.Value
	}
	return values
}

func short(id collectors.ID) string {
	return strings.TrimSpace(id.Value().Label() + " " + id.Value().Port)
}

func gone(b collectors.Batch) (names []string) {
	for _, id := range b.Gone {
		names = append(names, short(id))
	}
	slices.Sort(names)
	return names
}

func reasons(b collectors.Batch) (texts []string) {
	for _, m := range b.Missing {
		texts = append(texts, m.Reason)
	}
	return texts
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func wantError(t *testing.T, err error, fragment string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), fragment) {
		t.Errorf("error = %v, want one with %q", err, fragment)
	}
}
