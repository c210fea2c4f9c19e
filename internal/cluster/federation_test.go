package cluster

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/web"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// oneSwitch is an agent with one rule on one switch, and one change to it.
type oneSwitch struct {
	api.Agent
	target string
	state  api.State
}

func (a oneSwitch) instance() api.Instance {
	return api.Instance{Ref: api.Ref{Target: a.target, Rule: "flood"}, State: a.state}
}

func (a oneSwitch) Status() api.Status {
	return api.Status{Targets: 1, Changes: 1, Rules: api.Tally{a.state: 1}}
}
func (a oneSwitch) Targets() []api.Target { return []api.Target{{Name: a.target}} }
func (a oneSwitch) Changes() []api.Change {
	return []api.Change{{ID: "on-" + a.target, Target: a.target}}
}

func (a oneSwitch) Instances(api.Query) api.Instances {
	return api.Instances{Tally: api.Tally{a.state: 1}, Instances: []api.Instance{a.instance()}}
}

func (a oneSwitch) Explain(ref api.Ref) (api.Explanation, error) {
	if ref.Target != a.target {
		return api.Explanation{}, api.ErrNotFound
	}
	return api.Explanation{Instance: a.instance()}, nil
}

func (a oneSwitch) Revert(context.Context, api.Reversion) ([]api.Outcome, error) {
	return []api.Outcome{{Change: a.Changes()[0], Reverted: true}}, nil
}

// trio is seen from a, which runs sw1. Agent b runs sw2 and serves TLS with a
// certificate of its own; c runs sw3 and is dead; sw4 has no owner.
func trio(t *testing.T) (*Federation, *Roster) {
	answers := web.Guard(web.Handler(oneSwitch{target: "sw2", state: api.Triggered}, web.Options{}), "shared-token", false)
	b, c := httptest.NewTLSServer(http.StripPrefix(PeerPrefix+"b", answers)), httptest.NewServer(nil)
	c.Close()
	r := &Roster{Self: "a", Digest: "new", Token: "shared-token", Unowned: []string{"target/sw4"}, Members: []Member{
		{"a", "", "", "new", []string{"target/sw1"}},
		{"b", b.URL, fingerprint(&b.TLS.Certificates[0]), "old", []string{"target/sw2"}},
		{"c", c.URL, "", "new", []string{"target/sw3", "ping/192.0.2.9"}},
	}}
	f := NewFederation(oneSwitch{target: "sw1", state: api.Calm}, func() Roster { return *r })
	t.Cleanup(b.Close)
	t.Cleanup(f.Close)
	return f, r
}

func lines[T any](items []T, fields func(T) []any) (all []string) {
	for _, item := range items {
		all = append(all, strings.TrimSpace(fmt.Sprintln(fields(item)...)))
	}
	return all
}

func check[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestFederationNeverTakesSilenceForCalm(t *testing.T) {
	f, _ := trio(t)
	s, tally := f.Status(), api.Tally{api.Triggered: 1, api.Unknown: 2, api.Calm: 1}
	check(t, "targets, changes and units without an owner", []int{s.Targets, s.Changes, s.Cluster.Unowned}, []int{4, 2, 1})
	check(t, "rules", s.Rules, tally)
	check(t, "members", lines(s.Cluster.Members, func(m api.Member) []any { return []any{m.Name, m.Units, m.Reachable, m.SameConfig} }),
		[]string{"a 1 true true", "b 1 true false", "c 2 false true"})
	check(t, "targets", lines(f.Targets(), func(t api.Target) []any { return []any{t.Name, t.Unknown != "", t.Owner} }),
		[]string{"sw1 false a", "sw2 false b", "sw3 true c", "sw4 true"})
	found := f.Instances(api.Query{Limit: 3})
	check(t, "tally", found.Tally, tally)
	check(t, "instances", lines(found.Instances, func(in api.Instance) []any { return []any{in.Target, in.State, in.Owner} }),
		[]string{"sw2 triggered b", "sw3 unknown c", "sw4 unknown"})

	if why, err := f.Explain(api.Ref{Target: "sw2"}); err != nil || why.Owner != "b" {
		t.Errorf("a rule of b's: %+v, %v", why, err)
	}
	if _, err := f.Explain(api.Ref{Target: "sw3"}); errors.Is(err, api.ErrNotFound) || !strings.Contains(fmt.Sprint(err), "agent c does not answer") {
		t.Errorf("a rule of c's: %v", err)
	}
}

func TestFederationReverts(t *testing.T) {
	f, r := trio(t)
	revert := func(what api.Reversion) ([]string, error) {
		outcomes, err := f.Revert(t.Context(), what)
		return lines(outcomes, func(o api.Outcome) []any { return []any{o.Reverted, o.Owner, o.ID + o.Summary} }), err
	}
	got, _ := revert(api.Reversion{IDs: []string{"on-sw2"}})
	check(t, "one", got, []string{"true b on-sw2"})
	got, _ = revert(api.Reversion{All: true})
	check(t, "all", got, []string{"false  any change to target/sw4", "false c any change that c has made", "true a on-sw1", "true b on-sw2"})

	mistyped := api.Reversion{IDs: []string{"on-sw2", "on-sw9"}}
	if got, err := revert(mistyped); got != nil || !strings.Contains(fmt.Sprint(err), "agent c does not answer") {
		t.Errorf("an ID that c may have: %v, %v", got, err)
	}
	r.Members = r.Members[:2]
	if got, err := revert(mistyped); got != nil || !errors.Is(err, api.ErrNotFound) {
		t.Errorf("an ID that nobody has: %v, %v", got, err)
	}
}

func TestPeersMustProveThemselves(t *testing.T) {
	for want, spoil := range map[string]func(*Roster){
		"certificate": func(r *Roster) { r.Members[1].Certificate = "another" },
		"token":       func(r *Roster) { r.Token = "another" },
	} {
		f, r := trio(t)
		if spoil(r); !strings.Contains(f.Status().Cluster.Members[1].Error, want) {
			t.Errorf("with the wrong %s: %+v", want, f.Status().Cluster.Members[1])
		}
	}
}
