package agent

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/cfagent/cfagent/internal/cluster"
	"github.com/cfagent/cfagent/internal/config"
)

// share is the part of a configuration that an agent of a cluster runs. It
// implements [cluster.Worker].
type share struct {
	rt *runtime

	mu sync.Mutex // held while units or the configuration change
	// known has each unit as it was last configured. One that a reload drops
	// goes on until the cluster says whether it moves or is removed for good.
	known   map[string]*config.Unit
	current map[string]*config.Unit
	held    map[string]bool // whether nobody has it configured
}

func newShare(rt *runtime) *share {
	return &share{rt: rt, known: map[string]*config.Unit{}, held: map[string]bool{}}
}

func (s *share) apply(cfg *config.Config) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = cfg.Units()
	maps.Copy(s.known, s.current)
	s.staff(cfg, s.rt.equip(cfg))
}

func (s *share) staff(cfg *config.Config, renewed []*receiver) {
	units := map[string]*config.Unit{}
	for name, removed := range s.held {
		if s.current[name] != nil {
			removed, s.held[name] = false, false
		}
		if !removed && s.known[name] != nil {
			units[name] = s.known[name]
		}
	}
	experiments := slices.DeleteFunc(slices.Clone(cfg.Experiments), func(e *config.Experiment) bool {
		return !slices.ContainsFunc(e.Units(), s.holds)
	})
	s.rt.staff(cfg, units, experiments, renewed)
}

func (s *share) holds(unit string) bool {
	_, held := s.held[unit]
	return held
}

func (s *share) Take(grants []cluster.Grant) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, g := range grants {
		if !s.holds(g.Unit) && config.HasBook(g.Unit) {
			if err := s.open(g); err != nil {
				s.rt.out.announce(targetEvent(config.TargetOf(g.Unit), Failed, err.Error()))
				continue
			}
		}
		s.held[g.Unit] = g.Removed
	}
	s.staff(s.rt.cfg, nil)
}

func (s *share) open(g cluster.Grant) error {
	d, err := openDesk(s.rt, g.Unit)
	if err != nil {
		return err
	}
	if g.Abandoned {
		d.enforcer.Inherit()
	}
	if former := s.known[g.Unit]; g.Removed && former.Enforces() {
		d.enforcer.Configure(former.Enforcement(s.rt.opts.Dial, false)) // for a driver to undo its changes with
	}
	s.rt.mu.Lock()
	defer s.rt.mu.Unlock()
	s.rt.desks[g.Unit] = d
	return nil
}

func (s *share) Give(units []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var desks []*desk
	s.rt.mu.Lock()
	for _, unit := range units {
		if d := s.rt.desks[unit]; d != nil {
			d.leaving.Store(true)
			desks = append(desks, d)
		}
		delete(s.rt.desks, unit)
		delete(s.held, unit)
	}
	s.rt.mu.Unlock()
	s.staff(s.rt.cfg, nil)

	var all sync.WaitGroup
	for _, d := range desks {
		all.Go(func() {
			d.stopEnforcing()
			d.close()
		})
	}
	all.Wait()
	s.disown(units)
}

// disown leaves the alerts of some units for their next owner to keep up.
func (s *share) disown(units []string) {
	gone := map[[2]string]bool{}
	for _, unit := range units {
		gone[[2]string{config.TargetOf(unit), config.RuleOf(unit)}] = config.HasBook(unit)
	}
	for _, r := range *s.rt.out.receivers.Load() {
		r.queue.Disown(func(target, rule string) bool {
			if target != "" {
				rule = ""
			}
			return gone[[2]string{target, rule}]
		})
	}
}

func (s *share) Warn(message string) { s.rt.out.warn(message) }

func (s *share) Resume() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rt.out.announce(targetEvent("", Up, fmt.Sprintf("etcd can be used again; this agent has %d of the units", len(s.held))))
	s.rt.eachDesk(func(d *desk) {
		_ = d.book.Sync(s.rt.ctx) // what fails is tried again behind
		d.enforcer.Retry()
	})
}

// isClusterTrouble reports whether an error is one that the cluster has
// reported for all units at once.
func isClusterTrouble(err error) bool {
	return errors.Is(err, cluster.ErrCutOff) || errors.Is(err, cluster.ErrNotOwner)
}
