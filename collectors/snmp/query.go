package snmp

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/cfagent/cfagent/collectors"
)

var errUnsteady = errors.New("its result keeps changing while it is read")

// query reads the values that make up one result of a probe, all as of one moment.
type query struct {
	*session
	metrics []collectors.Metric // those that are wanted

	asked   []string
	answers []*variable
	at      time.Time // when they were read
	found   bool      // the device has at least one of them
}

func newQuery(s *session, metrics []collectors.Metric) *query {
	return &query{session: s, metrics: metrics}
}

// columns asks for columns of a row. The variables that it returns are filled
// in when the query is run.
type columns func(column int) *variable

func (q *query) row(entry, index string) columns {
	return func(column int) *variable {
		v := new(variable)
		q.asked, q.answers = append(q.asked, entry+"."+strconv.Itoa(column)+index), append(q.answers, v)
		return v
	}
}

// rowFor is like row, but leaves the variables empty unless a metric is wanted.
func (q *query) rowFor(metric collectors.Metric, entry, index string) columns {
	if slices.Contains(q.metrics, metric) {
		return q.row(entry, index)
	}
	return func(int) *variable { return new(variable) }
}

// run reads what has been asked for. If that takes several requests a new
// result may arrive between them, so it reads until two readings agree.
func (q *query) run(ctx context.Context) error {
	var earlier []variable
	for range maxAttempts + 1 {
		replies := q.checks
		vars, err := q.get(ctx, q.asked...)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(vars, func(v variable) bool { return v.err != nil }); i >= 0 {
			return vars[i].err
		}
		if q.checks == replies+1 || slices.EqualFunc(earlier, vars, sameValue) {
			q.fill(vars)
			return nil
		}
		earlier = slices.Clone(vars)
	}
	return errUnsteady
}

func sameValue(a, b variable) bool { return reflect.DeepEqual(a.Value, b.Value) }

func (q *query) fill(vars []variable) {
	for i, v := range vars {
		if *q.answers[i] = v; v.present() {
			q.at, q.found = v.at, true
		}
	}
	q.asked, q.answers = nil, nil
}
