package lab

import (
	"maps"
	"slices"
	"time"
)

// ACL is the name of the IPv4 ACL that all ports of a switch share.
const ACL = "lab"

// sequenceStep is the distance between the entries that a switch boots with.
const sequenceStep = 10

// Sequence returns the sequence number of the entry for Spec.Counters[i].
func Sequence(i int) uint32 { return uint32(i+1) * sequenceStep }

// counterAt is the inverse of Sequence.
func (s *Switch) counterAt(sequence uint32) (i int, ok bool) {
	i = int(sequence/sequenceStep) - 1
	return i, i >= 0 && i < len(s.spec.Counters) && Sequence(i) == sequence
}

// An action is what an entry does with the packets it has matched and counted.
type action uint8

const (
	permit action = iota
	deny
	reject // deny, and tell the sender
)

// startupACL returns the action at each sequence number after a boot.
func startupACL(counters int) map[uint32]action {
	acl := make(map[uint32]action, counters)
	for i := range counters {
		acl[Sequence(i)] = permit
	}
	return acl
}

// Denied reports whether a counter's entry drops what it matches. It is false
// for a counter that the switch does not have.
func (s *Switch) Denied(counter string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.spec.Counters, counter)
	return i >= 0 && s.acl[Sequence(i)] != permit
}

// SetDenied edits a counter's entry, as somebody at the console would. The
// entry goes on counting, and the edit lasts until the next reboot.
func (s *Switch) SetDenied(counter string, denied bool) error {
	i, err := s.find("counter", counter, s.spec.Counters)
	if err != nil {
		return err
	}
	a := permit
	if denied {
		a = deny
	}
	s.change(func(time.Duration) { s.acl[Sequence(i)] = a })
	return nil
}

// Sequences returns the sequence numbers of the ACL's entries in order, with
// any that a client has created since the last boot.
func (s *Switch) Sequences() []uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.acl))
}
