package history

import (
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/storage"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/window"
)

// countsStride is how much of a target's history is opened at a time, in milliseconds.
const countsStride = 3 * 3600_000

// Archive reads history as it stood when it was opened. It changes nothing on
// disk, and an agent may be running there. It is not safe for concurrent use.
type Archive struct {
	experiments *snapshot
	countersDir string
	span        extent
	damaged     []string
}

// OpenArchive opens the history in dir. If there is no such folder, the error
// matches [os.ErrNotExist].
func OpenArchive(dir string) (*Archive, error) {
	if _, err := os.Stat(dir); err != nil {
		return nil, fmt.Errorf("open history: %w", err)
	}
	experimentsDir := filepath.Join(dir, experimentsLayout.name)
	a := &Archive{countersDir: filepath.Join(dir, countersLayout.name)}
	a.span = extentOf(experimentsDir).join(extentOf(a.countersDir))
	var err error
	if a.experiments, err = takeSnapshot(experimentsDir); err != nil {
		return nil, fmt.Errorf("open history: %w", err)
	}
	a.damaged = a.experiments.damaged
	return a, nil
}

// Span returns times between which all samples lie, or zero times if there are none.
func (a *Archive) Span() (first, last time.Time) {
	if a.span.empty() {
		return time.Time{}, time.Time{}
	}
	return time.UnixMilli(a.span.first), time.UnixMilli(a.span.last)
}

// Damaged describes each file that has so far been left out, wholly or in part.
func (a *Archive) Damaged() []string { return slices.Compact(slices.Sorted(slices.Values(a.damaged))) }

// Close releases the archive's files.
func (a *Archive) Close() error { return a.experiments.Close() }

// clip narrows (after, through] to the span.
func (a *Archive) clip(after, through time.Time) (from, to int64) {
	return max(after.UnixMilli(), a.span.first-1), min(through.UnixMilli(), a.span.last)
}

// Experiment returns the series that key describes; it is empty if unknown.
func (a *Archive) Experiment(key string) window.Source { return archived{a, key} }

type archived struct {
	archive *Archive
	key     string
}

func (x archived) Read(after, through time.Time, f window.Field, each func(int64, time.Duration, float64)) error {
	from, to := x.archive.clip(after, through)
	if err := readField(x.archive.experiments, x.key, from, to, f, each); err != nil {
		return fmt.Errorf("read history: %w", err)
	}
	return nil
}

func (x archived) Horizon() time.Time {
	_, last := x.archive.Span()
	return last
}

// Points yields an experiment's points in (after, through], oldest first. An
// error ends the sequence.
func (a *Archive) Points(key string, after, through time.Time) iter.Seq2[window.Point, error] {
	return func(yield func(window.Point, error) bool) {
		from, to := a.clip(after, through)
		err := scanPoints(a.experiments, key, from, to, func(p *point) bool {
			return yield(window.Point{
				At: time.UnixMilli(p.at), Every: p.every,
				A: p.values[window.A], B: p.values[window.B], C: p.values[window.C],
			}, nil)
		}, window.A, window.C)
		if err != nil {
			yield(window.Point{}, fmt.Errorf("read history: %w", err))
		}
	}
}

// Counts yields the samples of all a target's counters in (after, through], one
// instant at a time and oldest first. A slice is valid until the next is asked
// for. A counter's Epoch starts at 0, and rises wherever the recorded one changed
// or the agent restarted. An error ends the sequence.
func (a *Archive) Counts(target string, after, through time.Time) iter.Seq2[[]collectors.Count, error] {
	return func(yield func([]collectors.Count, error) bool) {
		r := countReader{target: is(targetLabel, target), epochs: make(map[collectors.ID]*epoch), yield: yield}
		snap, err := takeSnapshot(a.countersDir, r.target)
		if err == nil {
			defer snap.Close()
			a.damaged = append(a.damaged, snap.damaged...)
			for from, to := a.clip(after, through); from < to && err == nil && !r.stopped; from += countsStride {
				err = r.read(snap, from, min(from+countsStride, to))
			}
		}
		if err != nil {
			yield(nil, fmt.Errorf("read the counters of %s: %w", target, err))
		}
	}
}

type countReader struct {
	target  *labels.Matcher
	epochs  map[collectors.ID]*epoch
	yield   func([]collectors.Count, error) bool
	stopped bool
}

// epoch numbers the breaks in a counter, whatever forms it takes.
type epoch struct {
	number uint32
	begun  bool
}

type storedCounter struct {
	id    collectors.ID
	form  form
	epoch *epoch
}

func (r *countReader) describe(l labels.Labels) storedCounter {
	series, form := parseCountLabels(l)
	id := series.ID()
	if r.epochs[id] == nil {
		r.epochs[id] = new(epoch)
	}
	return storedCounter{id, form, r.epochs[id]}
}

func (r *countReader) read(db storage.Queryable, after, through int64) error {
	q, err := db.Querier(after+1, through)
	if err != nil {
		return err
	}
	defer q.Close()

	var batch []collectors.Count
	m := merge(q, after, through, r.describe, r.target)
	for c := m.head(); c != nil && !r.stopped; {
		batch = batch[:0]
		for at := c.at; c != nil && c.at == at; c = m.head() {
			batch = append(batch, c.about.count(at, c.value))
			m.next()
		}
		if m.err == nil {
			r.stopped = !r.yield(batch, nil)
		}
	}
	return m.err
}

// count restores the counter's next sample.
func (c storedCounter) count(at int64, v float64) collectors.Count {
	value, afterBreak := decodeCount(v, c.form)
	if afterBreak && c.epoch.begun {
		c.epoch.number++
	}
	c.epoch.begun = true
	return collectors.Count{
		ID: c.id, At: time.UnixMilli(at), Value: value,
		Every: c.form.every, Epoch: c.epoch.number, Wraps: c.form.wraps,
	}
}
