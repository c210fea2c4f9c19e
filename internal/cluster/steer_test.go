package cluster

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/config"
)

func TestPlan(t *testing.T) {
	const myLease = 7
	mine, theirs, unit := owner{"me", myLease, 1}, owner{"other", 8, 1}, []string{"u"}
	for _, tc := range []struct {
		name, assignee, unsettled string
		owner                     owner
		held, retired, stored     bool
		sinceLeft                 time.Duration
		want                      moves
	}{
		{name: "its own is taken", assignee: "me", want: moves{take: unit}},
		{name: "but not before it has settled", assignee: "me", unsettled: "me"},
		{name: "nor from a live owner", assignee: "me", owner: theirs},
		{name: "another's is left", assignee: "other", unsettled: "other"},
		{name: "another's is given up", assignee: "other", owner: mine, held: true, want: moves{give: unit}},
		{name: "but not to one that would leave it idle", assignee: "other", unsettled: "other", owner: mine, held: true},
		{name: "a take whose reply was lost is undone", assignee: "me", owner: mine, want: moves{stray: unit}},
		{name: "a removed one stays", owner: mine, held: true, want: moves{retire: unit}},
		{name: "for as long as it has records", owner: mine, held: true, retired: true, stored: true},
		{name: "and no longer", owner: mine, held: true, retired: true, want: moves{give: unit}},
		{name: "a stored one waits for a member that may be restarting", sinceLeft: 29 * time.Second},
		{name: "and is then adopted", sinceLeft: time.Hour, want: moves{take: unit}},
	} {
		n := New(&config.Cluster{Name: "me", Lease: 10 * time.Second}, nil, nil)
		n.lease.id, n.assignees = myLease, map[string]string{}
		n.roll = roll{owners: map[string]owner{"u": tc.owner}, marked: map[string]bool{"u": true}, shrunk: time.Now().Add(-tc.sinceLeft)}
		members := map[string]member{"me": {Settled: tc.unsettled != "me"}}
		if tc.assignee != "" {
			n.assignees["u"], members["other"] = tc.assignee, member{Settled: tc.unsettled != "other"}
		}
		if tc.held {
			n.held["u"] = &holding{retired: tc.retired}
			n.held["u"].stored.Store(tc.stored)
		}
		if diff := cmp.Diff(tc.want, n.plan(members), cmp.AllowUnexported(moves{})); diff != "" {
			t.Errorf("%s (-want +got):\n%s", tc.name, diff)
		}
	}
}
