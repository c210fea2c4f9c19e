package snmp

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/plain"
)

// links is the source of the octets, speed and state of interfaces.
type links struct {
	*device
	needs []collectors.Need
	list  []*link
	cache cacheCheck
	roster

	loads      uint64 // of the interface names, when list was made
	restarts   uint32
	eagerUntil time.Time // look for unknown names on every poll until then
}

func newLinks(d *device) *links { return &links{device: d} }

func (s *links) claim(need collectors.Need) {
	s.needs = append(s.needs, need)
	if need.Metric == collectors.Bytes {
		s.cache.expect(need.Every)
	}
}

func (s *links) read(ctx context.Context, due intervals) error {
	if !due.serves(s.needs) {
		return nil
	}
	if s.eagerUntil.IsZero() || s.restarts != s.clock.restarts {
		s.restarts, s.eagerUntil = s.clock.restarts, time.Now().Add(settling)
	}
	s.bind()
	astray, err := s.fetch(ctx, due)
	if err != nil {
		return err
	}
	_, err = s.interfaces.refresh(ctx, astray || len(s.unanswered) > 0 && time.Now().Before(s.eagerUntil))
	if err := s.tolerate("interface names", err); err != nil {
		return err
	}
	if s.bind() { // some may be new, or have moved
		if _, err := s.fetch(ctx, due); err != nil {
			return err
		}
	}
	return s.cache.run(ctx, s.device)
}

// bind matches needs to interfaces, and reports whether the names had been
// read again since it last did.
func (s *links) bind() bool {
	if s.loads == s.interfaces.loads {
		return false
	}
	old := s.list
	s.loads, s.list, s.unanswered = s.interfaces.loads, nil, nil
	all := slices.Sorted(maps.Values(s.interfaces.names))
	for _, need := range s.needs {
		names := all
		if need.Interface != "" {
			names = []string{need.Interface}
		}
		answered := false
		for _, name := range names {
			answered = s.want(need, name, old) || answered
		}
		if !answered {
			var offered []collectors.Series
			for _, name := range all {
				offered = append(offered, linkSeries(name)...)
			}
			s.lack(collectors.Lacking(need.Selector, offered))
		}
	}
	if len(s.list) < len(old) {
		s.eagerUntil = time.Now().Add(settling)
	}
	return true
}

// want lists what a need picks of one interface, and reports whether there is
// any. A link that has kept its index carries on from where it was.
func (s *links) want(need collectors.Need, name string, old []*link) bool {
	index := s.interfaces.index(name)
	picked := slices.DeleteFunc(linkSeries(name), func(series collectors.Series) bool { return !need.Matches(series) })
	if index == "" || len(picked) == 0 {
		return false
	}
	same := func(l *link) bool { return l.name == name && l.index == index }
	if !slices.ContainsFunc(s.list, same) {
		l := &link{name: name, index: index, row: linkRow{}}
		if i := slices.IndexFunc(old, same); i >= 0 {
			l = old[i]
		}
		s.list = append(s.list, l)
	}
	l := s.list[slices.IndexFunc(s.list, same)]
	l.every = shortest(l.every, need.Every)
	for _, series := range picked {
		l.want(series, need.Selector)
	}
	return true
}

func (l *link) want(series collectors.Series, sel collectors.Selector) {
	i := slices.IndexFunc(l.wanted, func(f *linkFigure) bool { return f.id == series.ID() })
	if i < 0 {
		i, l.wanted = len(l.wanted), append(l.wanted, &linkFigure{id: series.ID()})
	}
	l.wanted[i].needs = include(l.wanted[i].needs, sel)
	l.columns = include(l.columns, linkColumns(series.Metric, series.Direction)...)
	if series.Metric == collectors.Bytes {
		l.columns = include(l.columns, ifCounterDiscontinuityTime, ifSpeed, ifHighSpeed)
	}
}

// fetch reads the links that are due and not yet read. Each one's name is read
// after its values; astray reports that an index no longer has the name it had.
func (s *links) fetch(ctx context.Context, due intervals) (astray bool, err error) {
	var (
		batch []*link
		oids  []string
	)
	for _, l := range s.list {
		if due.has(l.every) && l.attempt != s.attempt {
			for _, column := range l.columns {
				oids = append(oids, column+l.index)
			}
			witness, _ := s.interfaces.witness(l.index)
			batch, oids = append(batch, l), append(oids, witness)
		}
	}
	vars, err := s.get(ctx, oids...)
	if err != nil {
		return false, err
	}
	for _, l := range batch {
		for i, column := range l.columns {
			l.row[column] = vars[i]
		}
		witness := &vars[len(l.columns)]
		vars = vars[len(l.columns)+1:]
		switch _, name := s.interfaces.witness(l.index); {
		case witness.err != nil:
			s.unreadable(l, witness.err)
		case witness.text() == name:
			l.attempt = s.attempt
		default:
			astray = true
			for _, f := range l.wanted {
				f.last = reading{}
			}
		}
	}
	return astray, nil
}

func (s *links) unreadable(l *link, err error) {
	s.warnf("link "+l.name, "cannot read all of interface %q: %v", l.name, err)
}

func (s *links) report(_ intervals, b *collectors.Batch) {
	for _, l := range s.list {
		for _, f := range l.wanted {
			if l.attempt != s.attempt || s.sample(l, f, b) {
				s.keep(f.id)
			}
		}
	}
	s.roster.report(b)
}

// sample adds one series of a link to a batch. It returns false if the device
// does not have it.
func (s *links) sample(l *link, f *linkFigure, b *collectors.Batch) bool {
	series := f.id.Value()
	columns := linkColumns(series.Metric, series.Direction)
	if series.Metric == collectors.Bytes {
		if speed, ok := l.row.speed(); ok {
			l.speed = speed
		}
		if count, ok := l.count(s.device, f); ok {
			b.Counts = append(b.Counts, count)
			s.deliver(f.id)
			return true
		}
		columns = append(columns, ifCounterDiscontinuityTime)
	} else if value, ok := l.row.gauge(series.Metric); ok {
		at := l.row[columns[0]].at
		if at.IsZero() { // SNMPv1 says absent by refusing the request
			at = s.clock.at
		}
		b.Gauges = append(b.Gauges, collectors.Gauge{ID: f.id, At: at, Every: l.every, Low: value, Mid: value, High: value})
		s.deliver(f.id)
		return true
	}
	if err := l.row.err(columns...); err != nil {
		s.unreadable(l, err)
		return true
	}
	what := "status"
	if series.Metric == collectors.Bytes {
		what = fmt.Sprintf("count of octets %s", series.Direction)
	}
	for _, sel := range f.needs {
		b.Missing = append(b.Missing, collectors.Missing{Selector: sel, Reason: plain.Text(fmt.Sprintf("the switch gives no %s for %s", what, l.name))})
	}
	return false
}
