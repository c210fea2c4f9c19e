package snmp

import (
	"context"

	"github.com/cfagent/cfagent/collectors"
)

// Entries of CISCO-RTTMON-MIB and CISCO-RTTMON-ICMP-MIB.
const (
	rttMon           = ".1.3.6.1.4.1.9.9.42.1"
	rttMonAdmin      = rttMon + ".2.1.1"
	rttMonEcho       = rttMon + ".2.2.1"
	rttMonOper       = rttMon + ".2.9.1"
	rttMonLatest     = rttMon + ".2.10.1"
	rttMonUDPJitter  = rttMon + ".5.2.1"
	rttMonICMPJitter = rttMon + ".5.4.1"
	rttMonKind       = rttMonAdmin + ".4"
	udpJitterRTTs    = rttMonUDPJitter + ".1"
	icmpJitterRTTs   = rttMonICMPJitter + ".1"
)

// Values of an operation's kind, state, precision and sense.
const (
	udpJitterKind, icmpJitterKind = "9", "16"

	activeState          = 6
	microsecondPrecision = 2

	senseNone, senseOK, senseOverThreshold, senseBusy, senseNoResources = 0, 1, 3, 5, 7
)

func ipslaMIB() *probeMIB {
	return &probeMIB{
		name: "CISCO-RTTMON-MIB", kind: "ipsla", numbered: true, read: readIPSLA,
		lists: []string{rttMonKind, rttMonLatest + ".2", udpJitterRTTs, icmpJitterRTTs},
		tags:  []string{rttMonAdmin + ".12", rttMonAdmin + ".3"}, target: rttMonEcho + ".2",
	}
}

func readIPSLA(ctx context.Context, q *query, p *probe) (r result, err error) {
	admin, latest := q.row(rttMonAdmin, p.index), q.row(rttMonLatest, p.index)
	kind, period, state := admin(4), admin(6), q.row(rttMonOper, p.index)(10)
	rtt, sense, when := q.rowFor(collectors.RTT, rttMonLatest, p.index)(1), latest(2), latest(5)
	jitter := askIPSLAJitter(q, p)
	if err := q.run(ctx); err != nil {
		return r, err
	}
	r.interval, _ = period.seconds()
	r.stopped = state.present() && !state.is(activeState)
	r.running = !r.stopped
	if kind.present() && kind.text() != p.listed[rttMonKind] {
		p.listed[rttMonKind] = kind.text() // the wrong table was read; the next poll has the right one
		return r, nil
	}

	senses := []*variable{sense}
	if jitter != nil {
		senses = append(senses, jitter.sense)
	}
	switch sent, answered := judgeSenses(senses); {
	case !sent:
		return r, nil
	case !answered: // the other columns hold zeros, or the last good values
		r.setLoss(1, 1)
	case jitter != nil:
		jitter.decode(&r, rtt)
	default:
		r.setLoss(0, 1)
		if ms, ok := rtt.count(); ok {
			r.set(collectors.RTT, exactly(float64(ms)))
		}
	}
	r.setStamp(when)
	return r, nil
}

// judgeSenses says whether an operation sent anything, and whether it was answered.
func judgeSenses(senses []*variable) (sent, answered bool) {
	answered = true
	for _, sense := range senses {
		if _, ok := sense.count(); !ok {
			continue
		}
		if sent = true; !sense.is(senseOK, senseOverThreshold) {
			return !sense.is(senseNone, senseBusy, senseNoResources), false
		}
	}
	return sent, answered
}

// ipslaJitter is the latest run of a UDP or ICMP jitter operation.
type ipslaJitter struct {
	sense, precision, measured *variable
	sum, sumHigh, least, most  *variable
	jitter                     *variable
	lost, untimed              []*variable // untimed packets came back late or out of order
}

// ipslaKind goes by where an operation's results are if the device does not
// give its kind. Read as an echo, a lossy jitter run would show no loss.
func ipslaKind(p *probe) string {
	switch kind := p.listed[rttMonKind]; {
	case kind == "" && p.listed[icmpJitterRTTs] != "":
		return icmpJitterKind
	case kind == "" && p.listed[udpJitterRTTs] != "":
		return udpJitterKind
	default:
		return kind
	}
}

// askIPSLAJitter returns nil for an operation of any other kind.
func askIPSLAJitter(q *query, p *probe) *ipslaJitter {
	kind, entry := ipslaKind(p), rttMonUDPJitter
	if kind == icmpJitterKind {
		entry = rttMonICMPJitter
	} else if kind != udpJitterKind {
		return nil
	}
	row, rtt := q.row(entry, p.index), q.rowFor(collectors.RTT, entry, p.index)
	jitter, loss := q.rowFor(collectors.Jitter, entry, p.index), q.rowFor(collectors.Loss, entry, p.index)
	j := &ipslaJitter{sense: row(31), measured: row(1), sum: rtt(2), least: rtt(4), most: rtt(5)}
	if kind == icmpJitterKind {
		j.precision, j.sumHigh, j.jitter = new(variable), new(variable), jitter(44)
		j.lost, j.untimed = []*variable{loss(26)}, []*variable{loss(32)}
	} else {
		j.precision, j.sumHigh, j.jitter = q.row(rttMonEcho, p.index)(37), rtt(53), jitter(46)
		j.lost, j.untimed = []*variable{loss(26), loss(27), loss(29)}, []*variable{loss(28), loss(30)}
	}
	return j
}

// decode takes the figures of a run that was answered. Without the jitter
// table there is only the latest round-trip time.
func (j *ipslaJitter) decode(r *result, latestRTT *variable) {
	unit := milliseconds
	if j.precision.is(microsecondPrecision) {
		unit = microseconds
	}
	measured, ok := j.measured.count()
	if !ok {
		r.tested = true
		if rtt, ok := latestRTT.count(); ok {
			r.set(collectors.RTT, exactly(float64(rtt)/unit))
		}
		return
	}
	r.tested, r.failed = true, measured == 0
	if lost, ok := total(j.lost...); ok {
		untimed, _ := total(j.untimed...)
		r.tested = false // unless something was sent
		r.setLoss(lost, measured+lost+untimed)
	}
	if sum, ok := j.sum.count(); ok && measured > 0 {
		high, _ := total(j.sumHigh)
		r.setRTT(j.least, float64(high<<32+sum)/float64(measured), j.most, unit)
	}
	r.setJitter(j.jitter, measured, unit)
}

// total adds up counts, and reports whether there were any.
func total(vars ...*variable) (sum uint64, found bool) {
	for _, v := range vars {
		if n, ok := v.count(); ok {
			sum, found = sum+n, true
		}
	}
	return sum, found
}
