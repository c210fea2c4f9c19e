package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

const (
	calmRate  = 200 // packets a second
	floodRate = 50_000
	beat      = 3 * time.Second  // time to read a line
	patience  = 30 * time.Second // for the agent to react, on the busiest of machines
)

// script drives the switches, and waits for the agent to notice.
type script struct {
	fleet    *lab.Fleet
	audience Audience
	changes  chan agent.Event
}

func newScript(fleet *lab.Fleet, audience Audience) *script {
	return &script{fleet: fleet, audience: audience, changes: make(chan agent.Event, 64)}
}

func (s *script) observe(e agent.Event) {
	s.audience.Event(e)
	select {
	case s.changes <- e:
	default: // the script has ended
	}
}

func (s *script) play(ctx context.Context) error {
	victim := s.fleet.Members[0]
	port := victim.Ports()[2]
	s.audience.Say("Two simulated switches answer SNMP on loopback. cfagent polls them with this policy:\n\n" + policy + " ")
	s.audience.Note("lab", fmt.Sprintf("every port sees %d DNS packets a second", calmRate))
	for _, scene := range []struct {
		rate float64
		note string
		want agent.Kind
	}{
		{floodRate, fmt.Sprintf("flooding %s port %s with %d packets a second", victim.Name, port, floodRate), agent.Triggered},
		{calmRate, "the flood stops", agent.Cleared},
	} {
		if err := pause(ctx, beat); err != nil {
			return unlessStopped(ctx, err)
		}
		s.audience.Note("lab", scene.note)
		if err := victim.SetRate(port, "dnsPkts", scene.rate); err != nil {
			return err
		}
		if err := s.await(ctx, scene.want); err != nil {
			return unlessStopped(ctx, err)
		}
	}
	if pause(ctx, beat/6) == nil { // for the last message to arrive
		s.audience.Say("\nNext, try a switch of your own: cfagent discover --snmp ADDRESS")
	}
	return nil
}

func (s *script) await(ctx context.Context, kind agent.Kind) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("the rule had not %s after %s", kind, patience))
	defer cancel()
	for {
		select {
		case e := <-s.changes:
			if e.Kind == kind {
				return nil
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
