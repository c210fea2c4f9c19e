package demo

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/lab"
)

const (
	calmRate  = 200 // packets a second
	floodRate = 50_000
	beat      = 3 * time.Second // time to read a few lines
	// Later rounds are for the page, and leave time to look around.
	longBeat = 25 * time.Second
	patience = 30 * time.Second // for the agent to react, on the busiest of machines
)

// script drives the switches, and waits for the agent to notice.
type script struct {
	*stage
	audience Audience

	mu      sync.Mutex
	blocked map[string]bool // by switch
	raised  map[string]bool // by switch
	unusual bool            // the composite rule is triggered
}

func newScript(st *stage, audience Audience) *script {
	return &script{stage: st, audience: audience, blocked: map[string]bool{}, raised: map[string]bool{}}
}

func (s *script) observe(e agent.Event) {
	s.audience.Event(e)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch turned := e.Kind == agent.Triggered || e.Kind == agent.Cleared; {
	case e.Kind == agent.Applied || e.Kind == agent.Restored:
		s.blocked[e.Target] = e.Kind == agent.Applied
	case turned && e.Policy != "":
		s.raised[e.Target] = e.Kind == agent.Triggered
	case turned:
		s.unusual = e.Kind == agent.Triggered
	}
}

func (s *script) play(ctx context.Context, once bool) error {
	s.audience.Say("Two simulated switches are on loopback: edge1 speaks SNMP, and leaf1 gNMI. cfagent applies this policy to both:\n\n" + policy + " ")
	s.audience.Page("http://" + s.Listen + "/#token=" + s.Token)
	s.audience.Note("lab", fmt.Sprintf("every port sees %d DNS packets a second", calmRate))
	for round, wait := 0, beat; ; round, wait = round+1, longBeat {
		port := (2 + round) % ports
		note := fmt.Sprintf("flooding edge1 %s and leaf1 %s with %d packets a second", s.Edge.Ports()[port], s.Leaf.Ports()[port], floodRate)
		if err := s.scene(ctx, wait, port, floodRate, note); err != nil {
			return err
		}
		if err := s.scene(ctx, wait, port, calmRate, "the flood stops"); err != nil {
			return err
		}
		if round > 0 {
			continue
		}
		s.audience.Say("\nNext, try a switch of your own: cfagent discover --snmp ADDRESS")
		if once {
			return nil
		}
		s.audience.Say("The flood comes back every minute. Press Ctrl-C to stop.\n ")
	}
}

// scene waits, sets the rate of a port on both switches, and waits for the agent to follow.
func (s *script) scene(ctx context.Context, wait time.Duration, port int, rate float64, note string) error {
	if err := pause(ctx, wait); err != nil {
		return err
	}
	s.audience.Note("lab", note)
	for _, m := range s.fleet.Members {
		if err := m.SetRate(m.Ports()[port], "dnsPkts", rate); err != nil {
			return err
		}
	}
	for deadline := time.Now().Add(patience); !s.followed(rate == floodRate); {
		if time.Now().After(deadline) {
			return fmt.Errorf("the agent had not reacted %s after %q", patience, note)
		}
		if err := pause(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// followed does not insist on a block, which a viewer may have reverted.
func (s *script) followed(flood bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return (flood || !s.unusual) && !slices.ContainsFunc(s.fleet.Members, func(m *lab.Member) bool { return s.raised[m.Name] != flood || !flood && s.blocked[m.Name] })
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
