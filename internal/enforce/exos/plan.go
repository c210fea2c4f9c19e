package exos

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/cfagent/cfagent/internal/enforce"
)

// A step is a part of a plan.
type step struct {
	text []string
	run  func(context.Context) error
}

// Apply plans a bound copy of the entry that does what want asks. A dynamic
// rule cannot be edited, so one that does something else is replaced.
func (d *Driver) Apply(s enforce.Site, now enforce.State, want enforce.Setting) (enforce.Plan, error) {
	if want.QoS != "" && !enforce.IsWord(want.QoS) {
		return enforce.Plan{}, fmt.Errorf("%q is not the name of a QoS profile", want.QoS)
	}
	found, err := ruleIn(now)
	if err != nil {
		return enforce.Plan{}, err
	}
	switch wanted := copyOf(s, want); {
	case found == nil || !wanted.isShownAs(*found):
		return plan(append(d.removal(s, found), d.create(s, wanted), d.verify(s, wanted), d.bind(s))...), nil
	case found.Bound == 0:
		return plan(d.bind(s)), nil
	default:
		return plan(), nil
	}
}

// Restore plans the removal of the copy. The entry itself was never touched,
// and a copy that was there before was a leftover of ours.
func (d *Driver) Restore(s enforce.Site, now, _ enforce.State) (enforce.Plan, error) {
	found, err := ruleIn(now)
	if err != nil {
		return enforce.Plan{}, err
	}
	return plan(d.removal(s, found)...), nil
}

// ruleIn returns the rule that Read found, if any.
func ruleIn(s enforce.State) (*rule, error) {
	if !s.Ours {
		return nil, nil
	}
	if s.Raw == "" { // what a dry run pretends to have made
		return &rule{Bound: 1}, nil
	}
	var r rule
	if err := json.Unmarshal([]byte(s.Raw), &r); err != nil {
		return nil, fmt.Errorf("the state is not one that the exos driver read: %w", err)
	}
	return &r, nil
}

func plan(steps ...step) enforce.Plan {
	var text []string
	for _, s := range steps {
		text = append(text, s.text...)
	}
	return enforce.Plan{Text: text, Run: func(ctx context.Context) error {
		for i, s := range steps {
			switch err := s.run(ctx); {
			case err != nil && i > 0:
				return uncertain(err)
			case err != nil:
				return err
			}
		}
		return nil
	}}
}

// uncertain keeps an error from vouching that the switch is unchanged.
func uncertain(err error) error {
	if errors.Is(err, enforce.ErrNotSent) || errors.Is(err, enforce.ErrRejected) {
		return errors.New("stopped part of the way: " + err.Error())
	}
	return err
}

func (d *Driver) removal(s enforce.Site, found *rule) (steps []step) {
	if found == nil {
		return nil
	}
	if found.Bound > 0 {
		unbind := fmt.Sprintf("configure access-list delete %s all %s", s.Key, direction(s.Scope))
		steps = append(steps, d.write(s, unbind, func(l listing) bool { return l.bound == 0 }))
	}
	return append(steps, d.write(s, "delete access-list "+s.Key, func(l listing) bool { return !l.exists }))
}

func (d *Driver) bind(s enforce.Site) step {
	command := fmt.Sprintf("configure access-list add %s first %s", s.Key, d.binding(s.Scope))
	return d.write(s, command, func(l listing) bool { return l.bound > 0 })
}

// write is a command whose refusal is no failure if its work is done already.
// That is judged from the list of rules, as the wording of errors is unpublished.
func (d *Driver) write(s enforce.Site, command string, done func(listing) bool) step {
	return step{[]string{command}, func(ctx context.Context) error {
		_, err := d.rpc.run(ctx, command)
		if errors.Is(err, enforce.ErrRejected) || errors.Is(err, errReported) {
			if listed, listErr := d.list(ctx, s.Key); listErr == nil && done(listed) {
				return nil
			}
		}
		return err
	}}
}

// create makes a rule that is not saved with the configuration. The manuals
// spell that in two ways, so the other is tried after a syntax error.
func (d *Driver) create(s enforce.Site, r rule) step {
	spelt := func(mark string) step {
		return d.write(s, fmt.Sprintf("create access-list %s %s %s", s.Key, r, mark), func(l listing) bool { return l.exists })
	}
	usual, other := d.marks[0], d.marks[1]
	first, second := spelt(usual), spelt(other)
	return step{first.text, func(ctx context.Context) error {
		refusal := first.run(ctx)
		if !errors.Is(refusal, errSyntax) {
			return refusal
		}
		switch err := second.run(ctx); {
		case err == nil:
			d.marks = [2]string{other, usual}
			return nil
		case errors.Is(err, errSyntax), errors.Is(err, enforce.ErrNotSent):
			return refusal
		default:
			return err
		}
	}}
}

// verify stands between creating and binding. A switch that cut the command at
// a ";" may hold a rule with fewer conditions, which would match far too much.
func (d *Driver) verify(s enforce.Site, wanted rule) step {
	return step{[]string{showRules, showRule + s.Key}, func(ctx context.Context) error {
		found, err := d.look(ctx, s.Key)
		switch {
		case err != nil:
			return err
		case found == nil:
			return fmt.Errorf("the switch took the dynamic ACL %s, but does not list it", s.Key)
		case wanted.isShownAs(*found):
			return nil
		}
		wrong := fmt.Errorf("the dynamic ACL %s reads back as %s, not %s", s.Key, d.rpc.quote(found.String()), wanted)
		if err := plan(d.removal(s, found)...).Run(ctx); err != nil {
			return fmt.Errorf("%w, and cannot be deleted: %w", wrong, err)
		}
		return fmt.Errorf("%w, so it was deleted", wrong)
	}}
}
