package snmp

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/plain"
)

// maxAttempts bounds how often one poll starts over.
const maxAttempts = 3

const v1Hint = "SNMPv1 hides 64-bit counters, so try version 2c or 3"

// source is one family of series within a poll.
type source interface {
	// read fetches what is due. Its error is always fatal. If the device
	// restarts or renumbers its interfaces it is called again, as a new attempt.
	read(ctx context.Context, due intervals) error
	// report adds what the latest attempt read, once every source has succeeded.
	report(due intervals, b *collectors.Batch)
}

// device is what the sources of one Run or Discover share.
type device struct {
	*session
	interfaces interfaces

	attempt    uint64 // counts the attempts of all polls; older values are void
	generation uint32
	lost       bool   // the last poll failed
	blindSpots uint32 // outages in which the device could have restarted unnoticed
	warned     map[string]bool
	warnings   []string
}

func newDevice(opts *Options) *device {
	s := newSession(opts)
	return &device{
		session:    s,
		interfaces: interfaces{session: s},
		generation: rand.Uint32(), // one run cannot vouch for the samples of another
		warned:     map[string]bool{},
	}
}

// poll calls read until it sees the device in one state from start to end.
func (d *device) poll(ctx context.Context, read func() error) (err error) {
	d.interfaces.doubted = false
	for range maxAttempts {
		d.attempt++
		if err = d.begin(ctx); err == nil {
			if d.lost && !d.clock.trusted() {
				d.blindSpots++
			}
			err = read()
		}
		if !errors.Is(err, errRestarted) && !errors.Is(err, errRenumbered) {
			break
		}
	}
	if !d.clock.trusted() {
		d.warnf("uptime", "sysUpTime %s, so a restart may show only as counters that fall, and 32-bit wraps are not corrected", d.clock.doubt)
	}
	if d.lost = err != nil; d.lost {
		d.close() // the socket or the security parameters may be what is wrong
		return fmt.Errorf("SNMP %s: %w", d.opts.Address, err)
	}
	return nil
}

// newGeneration returns a number that no row has had.
func (d *device) newGeneration() uint32 {
	d.generation++
	return d.generation
}

// reading is a count as it was read.
type reading struct {
	value  uint64
	at     time.Time
	narrow bool // it has 32 bits
}

// count makes a sample of a row of some generation.
func (d *device) count(id collectors.ID, r reading, every time.Duration, generation uint32) collectors.Count {
	return collectors.Count{
		ID:    id,
		At:    r.at,
		Value: r.value,
		Every: every,
		Epoch: generation + d.clock.restarts + d.blindSpots, // all only rise, so the sum changes with any
		Wraps: r.narrow && r.value>>32 == 0 && d.clock.trusted(),
	}
}

// warnf queues a warning, unless one on that topic has been given.
func (d *device) warnf(topic, format string, args ...any) {
	if !d.warned[topic] {
		d.warned[topic] = true
		d.warnings = append(d.warnings, plain.Text(fmt.Sprintf(format, args...)))
	}
}

// tolerate makes a warning of an error in reading something, unless it is fatal.
func (d *device) tolerate(what string, err error) error {
	if err == nil || isFatal(err) {
		return err
	}
	d.warnf("read "+what, "cannot read %s: %v", what, err)
	return nil
}

// missing puts the final touches to the reason why a need is unanswered.
func (d *device) missing(m collectors.Missing) collectors.Missing {
	if d.opts.Version == V1 {
		m.Reason += "; " + v1Hint
	}
	m.Reason = plain.Text(m.Reason)
	return m
}
