package snmp

import (
	"context"
	"math"

	"github.com/cfagent/cfagent/collectors"
)

// Entries of JUNIPER-RPM-MIB and JUNIPER-PING-MIB. Both add to DISMAN-PING-MIB.
const (
	rpmSummary      = ".1.3.6.1.4.1.2636.3.50.1.2.1"
	rpmCalculated   = ".1.3.6.1.4.1.2636.3.50.1.3.1"
	jnxPingLastTest = ".1.3.6.1.4.1.2636.3.7.1.5.1"
)

// What follows a probe's index: a collection, then a set of measurements.
const (
	rpmLastTest       = ".2"
	rpmRoundTrips     = rpmLastTest + ".1"
	rpmPositiveJitter = rpmLastTest + ".2"
	rpmNegativeJitter = rpmLastTest + ".3"
)

func rpmMIB() *probeMIB {
	return &probeMIB{name: "JUNIPER-RPM-MIB", kind: "rpm", lists: []string{rpmSummary + ".2"}, target: pingTarget, read: readRPM}
}

func juniperPingMIB() *probeMIB {
	return &probeMIB{name: "JUNIPER-PING-MIB", kind: "rpm", lists: []string{jnxPingLastTest + ".2"}, target: pingTarget, read: readJuniperPing}
}

// juniperTest is what both MIBs say of the last completed test.
type juniperTest struct {
	schedule            pingSchedule
	sent, replies, when *variable
	least, most, mean   *variable
}

func (t juniperTest) result() result {
	r := t.schedule.result()
	// No round trip takes 0 µs: that is a row that has not been filled in.
	if mean, _ := total(t.mean); r.setReplies(t.replies, t.sent) > 0 && mean > 0 {
		r.setRTT(t.least, float64(mean), t.most, microseconds)
	}
	if r.setStamp(t.when); r.failed {
		// The date may be that of the last reply.
		r.stamp, r.when = r.stamp+" failed", nil
	}
	return r
}

func readRPM(ctx context.Context, q *query, p *probe) (result, error) {
	summary, rtt := q.row(rpmSummary, p.index+rpmLastTest), q.rowFor(collectors.RTT, rpmCalculated, p.index+rpmRoundTrips)
	test := juniperTest{
		schedule: askPingSchedule(q, p),
		sent:     summary(2), replies: summary(3), when: summary(5), least: rtt(3), most: rtt(4), mean: rtt(5),
	}
	type jitterSet struct{ samples, mean *variable }
	var sets []jitterSet
	for _, set := range []string{rpmPositiveJitter, rpmNegativeJitter} {
		row := q.rowFor(collectors.Jitter, rpmCalculated, p.index+set)
		sets = append(sets, jitterSet{row(2), row(5)})
	}
	if err := q.run(ctx); err != nil {
		return result{}, err
	}
	r := test.result()
	var sum, samples float64
	for _, set := range sets {
		n, _ := total(set.samples)
		if mean, ok := set.mean.gauge(); ok {
			sum, samples = sum+float64(n)*math.Abs(mean), samples+float64(n)
		}
	}
	if r.tested && !r.failed && samples > 0 {
		r.set(collectors.Jitter, exactly(sum/samples/microseconds))
	}
	return r, nil
}

func readJuniperPing(ctx context.Context, q *query, p *probe) (result, error) {
	row, rtt := q.row(jnxPingLastTest, p.index), q.rowFor(collectors.RTT, jnxPingLastTest, p.index)
	test := juniperTest{
		schedule: askPingSchedule(q, p),
		replies:  row(1), sent: row(2), when: row(19), least: rtt(4), most: rtt(5), mean: rtt(6),
	}
	if err := q.run(ctx); err != nil {
		return result{}, err
	}
	return test.result(), nil
}
