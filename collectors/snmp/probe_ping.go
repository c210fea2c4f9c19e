package snmp

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

// Entries of DISMAN-PING-MIB (RFC 4560).
const (
	pingControl = ".1.3.6.1.2.1.80.1.2.1"
	pingResults = ".1.3.6.1.2.1.80.1.3.1"
	pingTarget  = pingControl + ".4"
)

const (
	pingEnabled, pingDisabled = 1, 2

	defaultPingTimeout = 3 * time.Second
	mostPingsPerTest   = 15
)

func pingMIB() *probeMIB {
	return &probeMIB{name: "DISMAN-PING-MIB", kind: "ping", lists: []string{pingTarget, pingResults + ".8"}, target: pingTarget, read: readPing}
}

// pingSchedule says when a test is run. The status among its results does not:
// that reads "stopped" between tests too.
type pingSchedule struct{ admin, pause *variable }

func askPingSchedule(q *query, p *probe) pingSchedule {
	control := q.row(pingControl, p.index)
	return pingSchedule{admin: control(8), pause: control(10)}
}

func (s pingSchedule) result() (r result) {
	r.interval, _ = s.pause.seconds()
	r.stopped = s.admin.is(pingDisabled) || s.pause.is(0)
	r.running = !r.stopped
	return r
}

func readPing(ctx context.Context, q *query, p *probe) (result, error) {
	schedule, control := askPingSchedule(q, p), q.row(pingControl, p.index)
	timeout, perTest := control(6), control(7)
	row, rtt := q.row(pingResults, p.index), q.rowFor(collectors.RTT, pingResults, p.index)
	status, least, most, mean, replies, sent, lastReply := row(1), rtt(4), rtt(5), rtt(6), row(7), row(8), row(10)
	if err := q.run(ctx); err != nil {
		return result{}, err
	}
	r := schedule.result()
	back := r.setReplies(replies, sent)
	if ms, ok := mean.count(); ok && back > 0 {
		r.setRTT(least, float64(ms), most, milliseconds)
	}
	if r.setStamp(lastReply); r.failed {
		r.when, r.unstamped = nil, true // the last reply was to an earlier test
	}
	r.stamp += fmt.Sprint(r.figures[collectors.Loss])

	// The figures are those of the test in progress, in which a probe in flight
	// looks lost. But some agents always have a test in progress, and a path
	// that is down must show on those too.
	count, _ := total(perTest)
	out, _ := total(sent)
	switch {
	case !status.is(pingEnabled) || back > 0 && back >= cmp.Or(count, out):
	case back > 0 && out < count:
		return schedule.result(), nil
	default:
		wait, _ := timeout.seconds()
		r.settle = cmp.Or(min(wait, time.Minute), defaultPingTimeout) * time.Duration(min(cmp.Or(count, mostPingsPerTest), mostPingsPerTest))
	}
	return r, nil
}
