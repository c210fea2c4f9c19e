package snmp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/gosnmp/gosnmp"
)

const (
	sysUpTime      = ".1.3.6.1.2.1.1.3"
	sysUpTimeValue = sysUpTime + ".0"

	// relearn is how long a session keeps to an agent's limits before it
	// tests them again, in case a lossy spell was taken for one.
	relearn = 10 * time.Minute
	forever = time.Duration(math.MaxInt64)
)

// fatalError ends a poll. Any other error fails only what was being read.
type fatalError struct{ error }

func (e fatalError) Unwrap() error { return e.error }

func isFatal(err error) bool {
	_, ok := errors.AsType[fatalError](err)
	return ok
}

var (
	errRestarted error = fatalError{errors.New("the device keeps restarting")}
	errIgnored         = errors.New("the agent ignores this request, though it answers others")
)

// statusError is an error status in a response.
type statusError struct {
	status gosnmp.SNMPError
	index  int // of the OID at fault, from 0; negative if none is named
}

func (e statusError) Error() string { return fmt.Sprintf("the agent answered %v", e.status) }

type request struct {
	kind  gosnmp.PDUType
	oids  []string
	width int  // the number of values wanted, not counting the uptime
	timed bool // oids[0] asks for the uptime
}

// session reads values from one device, one request at a time, and learns what
// the agent can take. The slices it returns last until its next use.
type session struct {
	opts  *Options
	clock clock
	// patience is the longest that a poll may go without hearing anything.
	patience time.Duration

	client  *client       // nil at first, and after a failure
	latency time.Duration // of the latest reply
	lossAt  time.Time     // when datagrams were last shown to have been lost
	checks  uint64        // counts the replies that told all there is to know about restarts

	width      int  // the most values to ask for at once
	untimed    bool // the agent has no uptime
	plainBulks bool // the agent mishandles non-repeaters
	learned    time.Time

	oids    []string
	vars    []variable
	numbers *numberReader
}

func newSession(opts *Options) *session {
	return &session{opts: opts, width: opts.MaxRepetitions, patience: forever, numbers: new(numberReader)}
}

// begin readies the session for a poll.
func (s *session) begin(ctx context.Context) error {
	if time.Since(s.learned) >= relearn {
		s.width, s.plainBulks, s.learned = min(2*s.width, s.opts.MaxRepetitions), false, time.Now()
		if s.untimed && s.client != nil {
			return s.ping(ctx, s.patience)
		}
	}
	if s.client != nil {
		return nil
	}
	// The smallest request comes first, so that an outage teaches no limits.
	return s.connect(ctx)
}

func (s *session) connect(ctx context.Context) (err error) {
	s.close()
	if s.client, err = dial(ctx, s.opts, s.wait(s.patience)); err != nil {
		return fatalError{err}
	}
	return s.ping(ctx, s.patience)
}

func (s *session) close() {
	if s.client != nil {
		s.client.close()
		s.client = nil
	}
}

// wait returns how long to wait for a reply: as configured, but no longer than
// limit unless the device has shown itself to be that slow.
func (s *session) wait(limit time.Duration) time.Duration {
	return min(s.opts.Timeout*time.Duration(s.opts.Retries+1), max(limit, 2*s.latency))
}

func (s *session) lossy() bool { return time.Since(s.lossAt) < relearn }

// tries returns how often to send a request within its wait. A flood loses
// datagrams just when polls matter, and a poll needs all of its requests answered.
func (s *session) tries() int {
	if s.opts.Retries > 0 && s.lossy() {
		return 2 * (s.opts.Retries + 1)
	}
	return s.opts.Retries + 1
}

// ping reads the uptime. It fails, fatally, if the device is out of reach.
func (s *session) ping(ctx context.Context, limit time.Duration) error {
	_, _, err := s.exchange(ctx, request{kind: gosnmp.GetRequest, oids: []string{sysUpTimeValue}, timed: true}, limit)
	if err == nil || isFatal(err) {
		return err
	}
	if _, answered := errors.AsType[statusError](err); answered {
		return nil
	}
	s.latency = 0
	if errors.Is(err, errSilent) {
		secrets := "community"
		if s.opts.Version == V3 {
			secrets = "privacy password or context"
		}
		err = fmt.Errorf("timeout: %w (the device is down or filters SNMP, or the %s is wrong)", err, secrets)
	}
	return fatalError{err}
}

// ask makes a request. Silence alone does not tell a dead device from a lost
// datagram or a reply too large for the path, so a ping follows it.
func (s *session) ask(ctx context.Context, r request) ([]gosnmp.SnmpPDU, time.Time, error) {
	for try, unheard := 1, false; ; try++ {
		start := time.Now()
		vars, at, err := s.exchange(ctx, r, s.patience/4*3)
		switch {
		case errors.Is(err, errRejected) && try == 1:
			// A new client learns the engine's ID and time afresh.
			err = s.connect(ctx)
		case !errors.Is(err, errSilent):
			if unheard && err == nil && s.latency < s.opts.Timeout/4 {
				s.lossAt = time.Now() // it was neither too large nor too slow to answer
			}
			return vars, at, err
		default:
			unheard = true
			// Loss that passed for a limit would mean more requests, and so more loss.
			proven := try > 2 || try > 1 && !s.lossy()
			if err = s.ping(ctx, max(s.patience-time.Since(start), s.patience/4)); err == nil && proven {
				err = errIgnored
			}
		}
		if err != nil {
			return nil, at, err
		}
	}
}

// exchange sends a request and returns the values in the response, less the
// uptime, and when they were read.
func (s *session) exchange(ctx context.Context, r request, limit time.Duration) ([]gosnmp.SnmpPDU, time.Time, error) {
	sent := time.Now()
	packet, err := s.client.send(r, s.numbers, s.tries(), s.wait(limit))
	when := span{sent, time.Now()}
	at := when.middle()
	switch {
	case ctx.Err() != nil:
		return nil, at, fatalError{ctx.Err()}
	case errors.Is(err, errSilent) || errors.Is(err, errMalformed):
		return nil, at, err
	case err != nil:
		return nil, at, fatalError{err}
	}
	s.latency = when.received.Sub(sent)

	if r.timed || s.untimed {
		s.checks++
	}

	vars := packet.Variables
	switch {
	case packet.Error != gosnmp.NoError:
		return nil, at, s.refusal(r, packet)
	case len(vars) == 0:
		return nil, at, errors.New("the reply is empty")
	case !r.timed:
		return vars, at, nil
	}
	uptime := variable{SnmpPDU: vars[0]}
	if ticks, ok := uptime.count(); ok && uptime.Name == sysUpTimeValue {
		var restarted bool
		s.untimed = false
		if at, restarted = s.clock.observe(uint32(ticks), when); restarted {
			return nil, at, errRestarted
		}
	} else if r.kind == gosnmp.GetRequest {
		s.loseUptime()
	} else {
		return nil, at, errors.New("the reply does not start with the uptime")
	}
	return vars[1:], at, nil
}

// refusal turns an error status into an error.
func (s *session) refusal(r request, packet *gosnmp.SnmpPacket) error {
	if packet.Error == gosnmp.AuthorizationError {
		return fatalError{errors.New("access denied: check the security level, the context and what these credentials may read")}
	}
	err := statusError{packet.Error, int(packet.ErrorIndex) - 1}
	if r.timed {
		if r.kind == gosnmp.GetRequest && (r.width == 0 || err.index == 0 && err.status == gosnmp.NoSuchName) {
			s.loseUptime()
		}
		err.index--
	}
	if err.status == gosnmp.TooBig || err.index >= r.width {
		err.index = -1
	}
	return err
}

func (s *session) loseUptime() {
	s.untimed = true
	s.clock.distrust("is absent", time.Now())
}

// request builds a request for oids, led by the uptime if timed.
func (s *session) request(kind gosnmp.PDUType, timed bool, oids ...string) request {
	s.oids = s.oids[:0]
	switch {
	case timed && kind == gosnmp.GetRequest:
		s.oids = append(s.oids, sysUpTimeValue)
	case timed:
		s.oids = append(s.oids, sysUpTime)
	}
	s.oids = append(s.oids, oids...)
	return request{kind: kind, oids: s.oids, width: len(oids), timed: timed}
}

// narrow halves the width after a request for so many values has failed.
func (s *session) narrow(failed int) { s.width, s.learned = max(failed/2, 1), time.Now() }
