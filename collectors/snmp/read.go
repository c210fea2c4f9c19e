package snmp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/cfagent/cfagent/internal/units"
)

// A walk that goes past either cap is taken to have no end.
const (
	maxRows     = 100_000
	maxWalkTime = 2 * time.Minute
)

var errEndless = errors.New("the walk does not end")

// get returns one variable for each OID. Its error is always fatal: lesser
// faults are confined to the variables that caused them.
func (s *session) get(ctx context.Context, oids ...string) ([]variable, error) {
	return s.fetch(ctx, gosnmp.GetRequest, oids)
}

// next is like get, but returns the variable that follows each OID, and
// does not read the uptime.
func (s *session) next(ctx context.Context, oids ...string) ([]variable, error) {
	return s.fetch(ctx, gosnmp.GetNextRequest, oids)
}

func (s *session) fetch(ctx context.Context, kind gosnmp.PDUType, oids []string) ([]variable, error) {
	s.vars = slices.Grow(s.vars[:0], len(oids))[:len(oids)]
	clear(s.vars)
	f := fetch{session: s, kind: kind}
	width := s.width
	err := f.all(ctx, oids, s.vars)
	if f.culprits > 0 {
		s.width = width // size was not the trouble
	}
	return s.vars, err
}

// fetch reads a list of OIDs, in as many requests as it takes.
type fetch struct {
	*session
	kind     gosnmp.PDUType
	culprits int // OIDs that failed even when asked for alone
	ignored  int // those of them that met with silence
}

func (f *fetch) all(ctx context.Context, oids []string, into []variable) error {
	for len(oids) > 0 {
		done, err := f.some(ctx, oids[:min(f.width, len(oids))], into)
		if err != nil {
			return err
		}
		oids, into = oids[done:], into[done:]
	}
	return nil
}

// some makes one request, and returns how many of the first OIDs are settled.
func (f *fetch) some(ctx context.Context, oids []string, into []variable) (int, error) {
	if f.ignored > 1 { // each costs several timeouts
		into[0].err = errIgnored
		return 1, nil
	}
	r := f.request(f.kind, f.kind == gosnmp.GetRequest && !f.untimed, oids...)
	vars, at, err := f.ask(ctx, r)
	if err == nil && !f.answers(vars, oids) {
		err = errors.New("the reply does not hold what was asked for")
	}
	if err == nil {
		for i, v := range vars {
			into[i] = variable{SnmpPDU: v, at: at}
		}
		return len(oids), nil
	}

	refusal, refused := errors.AsType[statusError](err)
	switch i := refusal.index; {
	case isFatal(err):
		return 0, err
	case refused && i >= 0:
		// One OID fails the whole request. SNMPv1 has no other way to say absent.
		if refusal.status == gosnmp.NoSuchName {
			into[i].Type = gosnmp.NoSuchObject
		} else {
			into[i].err = err
		}
		return i + 1, f.all(ctx, oids[:i], into)
	case r.timed && f.untimed: // the uptime was at fault
		return 0, nil
	case len(oids) > 1:
		f.narrow(len(oids))
		return 0, nil
	case errors.Is(err, errIgnored):
		f.ignored++
	}
	f.culprits++
	into[0].err = err
	return 1, nil
}

func (f *fetch) answers(vars []gosnmp.SnmpPDU, oids []string) bool {
	return slices.EqualFunc(vars, oids, func(v gosnmp.SnmpPDU, oid string) bool {
		return v.Name == oid || f.kind == gosnmp.GetNextRequest
	})
}

// walk returns every variable under root, in order, or else an error: part of
// a table would pass for a table that has lost rows.
func (s *session) walk(ctx context.Context, root string) ([]variable, error) {
	timed := !s.untimed && !s.plainBulks
	err := s.walkOnce(ctx, root, timed)
	if timed && err != nil && !isFatal(err) && !errors.Is(err, errEndless) {
		// Agents mishandle non-repeaters in many ways. Success without is the proof.
		timed = false
		if err = s.walkOnce(ctx, root, timed); err == nil {
			s.plainBulks, s.learned = true, time.Now()
		}
	}
	if err == nil && !timed && !s.untimed {
		err = s.ping(ctx, s.patience) // nothing else would show a restart in mid-walk
	}
	return s.vars, err
}

func (s *session) walkOnce(ctx context.Context, root string, timed bool) error {
	s.vars = s.vars[:0]
	start, width := time.Now(), s.width
	for last := root; ; last = s.vars[len(s.vars)-1].Name {
		switch {
		case len(s.vars) > maxRows:
			return fmt.Errorf("%w within %d rows", errEndless, maxRows)
		case time.Since(start) > maxWalkTime:
			return fmt.Errorf("%w within %s", errEndless, units.FormatDuration(maxWalkTime))
		}
		vars, at, err := s.following(ctx, last, timed)
		if err != nil {
			s.width = width // size was not the trouble
			return err
		}
		// A short reply is not the end of the table; only these are.
		for _, v := range vars {
			if v.Type == gosnmp.EndOfMibView {
				return nil
			}
			if compareOIDs(v.Name, last) <= 0 {
				return fmt.Errorf("the agent's OIDs are out of order: %s comes after %s", v.Name, last)
			}
			if _, ok := under(root, v.Name); !ok {
				return nil
			}
			s.vars, last = append(s.vars, variable{SnmpPDU: v, at: at}), v.Name
		}
	}
}

// following returns at least one of the variables after oid.
func (s *session) following(ctx context.Context, oid string, timed bool) ([]gosnmp.SnmpPDU, time.Time, error) {
	for {
		r := s.request(gosnmp.GetNextRequest, timed, oid)
		if s.opts.Version != V1 {
			r.kind, r.width = gosnmp.GetBulkRequest, s.width
		}
		vars, at, err := s.ask(ctx, r)
		refusal, refused := errors.AsType[statusError](err)
		switch {
		case err == nil && len(vars) == 0:
			return nil, at, errors.New("the reply holds no rows")
		case s.opts.Version == V1 && refused && refusal == statusError{gosnmp.NoSuchName, 0}:
			return []gosnmp.SnmpPDU{{Type: gosnmp.EndOfMibView}}, at, nil
		case r.width > 1 && (refusal.status == gosnmp.TooBig || errors.Is(err, errIgnored) || errors.Is(err, errMalformed)):
			s.narrow(r.width)
		default:
			return vars, at, err
		}
	}
}

// walkTexts returns a column as a map from index to text.
func (s *session) walkTexts(ctx context.Context, root string) (map[string]string, error) {
	vars, err := s.walk(ctx, root)
	if err != nil {
		return nil, err
	}
	texts := make(map[string]string, len(vars))
	for _, v := range vars {
		if text := v.text(); text != "" {
			texts[strings.Clone(v.Name[len(root):])] = text // not to keep the whole OID
		}
	}
	return texts, nil
}

// walkIsCheap reports whether walking so many rows costs about as much as
// getting the wanted ones.
func (s *session) walkIsCheap(rows, wanted int) bool {
	return s.opts.Version != V1 && (rows < s.width || 2*rows <= 3*wanted)
}
