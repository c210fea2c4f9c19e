package transfer

import (
	"context"
	"io"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/window"
)

// cursor is the next point of one experiment.
type cursor struct {
	next   func() (window.Point, error, bool)
	point  window.Point
	ended  bool
	spread bool // a, b and c differ somewhere, so each has a column
}

func (c *cursor) advance() (err error) {
	var more bool
	c.point, err, more = c.next()
	c.ended = !more
	return err
}

// Export writes experiments as a samples file, in bounded memory.
func Export(ctx context.Context, w io.Writer, past *replay.Past, experiments []*config.Experiment, progress func(done float64)) error {
	var columns []string
	var cursors []*cursor
	for i, e := range experiments {
		if slices.Contains(experiments[:i], e) {
			continue // a repeated column could not be read back
		}
		points := past.Points(e.Key(), past.Start.Add(-time.Millisecond), past.End)
		next, stop := iter.Pull2(points)
		defer stop()
		c := &cursor{next: next, spread: isSpread(points)}
		if err := c.advance(); err != nil {
			return err
		}
		if name := e.Label(); c.spread {
			columns = append(columns, name+".a", name+".b", name+".c")
		} else {
			columns = append(columns, name)
		}
		cursors = append(cursors, c)
	}
	out := samples.NewWriter(w, columns)
	row := make([]float64, 0, len(columns))
	for at := earliest(cursors); !at.IsZero(); at = earliest(cursors) {
		row = row[:0]
		for _, c := range cursors {
			p := window.Point{A: math.NaN(), B: math.NaN(), C: math.NaN()}
			if !c.ended && c.point.At.Equal(at) {
				p = c.point
				if err := c.advance(); err != nil {
					return err
				}
			}
			if c.spread {
				row = append(row, p.A, p.B, p.C)
			} else {
				row = append(row, p.B)
			}
		}
		if err := out.Write(at, row); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		progress(at.Sub(past.Start).Seconds() / max(past.End.Sub(past.Start).Seconds(), 1))
	}
	return out.Flush()
}

// isSpread leaves errors for the pass that writes the points to meet.
func isSpread(points iter.Seq2[window.Point, error]) bool {
	for p, err := range points {
		if err == nil && (p.A != p.B || p.C != p.B) {
			return true
		}
	}
	return false
}

func earliest(cursors []*cursor) time.Time {
	var at time.Time
	for _, c := range cursors {
		if !c.ended && (at.IsZero() || c.point.At.Before(at)) {
			at = c.point.At
		}
	}
	return at
}
