package snmp

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/collectors"
)

// Entries of NQA-MIB.
const (
	nqa           = ".1.3.6.1.4.1.2011.5.25.111"
	nqaControl    = nqa + ".2.1.1"
	nqaParameters = nqa + ".2.2.1"
)

const (
	nqaFinished             = 1
	nqaNoResult, nqaInitial = 0, 255
	nqaMicroseconds         = 1
)

// nqaTable gives the columns of a table that has a row for each recent run.
type nqaTable struct {
	entry                            string
	finished, outcome, sent, replies int
	least, most, mean                int
	jitter, unit                     int // zero if it has none
}

var (
	nqaResults = nqaTable{entry: nqa + ".4.1.1", finished: 25, outcome: 3, sent: 22, replies: 21, least: 11, most: 12, mean: 26}
	nqaJitter  = nqaTable{entry: nqa + ".4.3.1", finished: 43, outcome: 2, sent: 41, replies: 40, least: 8, most: 9, mean: 46, jitter: 48, unit: 67}
)

func (t nqaTable) list() string { return t.entry + "." + strconv.Itoa(t.finished) }

func nqaMIB() *probeMIB {
	return &probeMIB{
		name: "NQA-MIB", kind: "nqa", read: readNQA,
		lists: []string{nqaControl + ".5", nqaResults.list(), nqaJitter.list()}, tags: []string{nqaControl + ".3"}, target: nqaParameters + ".2",
	}
}

func readNQA(ctx context.Context, q *query, p *probe) (result, error) {
	tables := []nqaTable{nqaJitter, nqaResults}
	if _, ok := p.listed[nqaJitter.list()]; !ok {
		if _, ok := p.listed[nqaResults.list()]; ok {
			slices.Reverse(tables)
		}
	}
	for _, t := range tables {
		rows, err := q.walk(ctx, t.list()+p.index)
		if err != nil {
			return result{}, err
		}
		if len(rows) > 0 {
			return t.read(ctx, q, p, latestRun(rows, t.list()+p.index))
		}
	}
	return nqaResults.read(ctx, q, p, "")
}

// latestRun returns the rest of the index of the highest finished run, or "".
// Of a traceroute's hops, the last stands for the run.
func latestRun(rows []variable, root string) string {
	later := ""
	for _, v := range slices.Backward(rows) {
		rest := v.Name[len(root):]
		run, _, _ := strings.Cut(rest[1:], ".")
		if run != later && v.is(nqaFinished) {
			return rest
		}
		later = run
	}
	return ""
}

func (t nqaTable) read(ctx context.Context, q *query, p *probe, run string) (r result, err error) {
	period, decode := q.row(nqaControl, p.index)(5), func(*result) {}
	if run != "" {
		decode = t.ask(q, p.index+run)
	}
	if err := q.run(ctx); err != nil {
		return r, err
	}
	r.interval, _ = period.seconds()
	r.stopped, r.stamp = period.is(0), t.entry+run
	decode(&r)
	return r, nil
}

// ask asks for a run, and returns what decodes it once it has been read.
func (t nqaTable) ask(q *query, index string) func(*result) {
	row, rtt := q.row(t.entry, index), q.rowFor(collectors.RTT, t.entry, index)
	finished, outcome, sent, replies := row(t.finished), row(t.outcome), row(t.sent), row(t.replies)
	least, most, mean := rtt(t.least), rtt(t.most), rtt(t.mean)
	jitter, unitCode := new(variable), new(variable)
	if t.jitter != 0 {
		jitter, unitCode = q.rowFor(collectors.Jitter, t.entry, index)(t.jitter), row(t.unit)
	}
	return func(r *result) {
		if !finished.is(nqaFinished) || outcome.is(nqaNoResult, nqaInitial) {
			return
		}
		unit := milliseconds
		if unitCode.is(nqaMicroseconds) {
			unit = microseconds
		}
		back := r.setReplies(replies, sent)
		if n, ok := mean.count(); ok && back > 0 {
			r.setRTT(least, float64(n), most, unit)
		}
		r.setJitter(jitter, back, unit)
	}
}
