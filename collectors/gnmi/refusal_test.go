package gnmi_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
)

func manyRows(n int) (needs []collectors.Need, data func(int) tree) {
	for i := range n {
		needs = append(needs, row(i+1, 10*sec))
	}
	return needs, func(s int) tree {
		data := tree{}
		for i := range n {
			data[packets(i+1)] = 100 * s
		}
		return data
	}
}

func refusing(code codes.Code, part string) func(*pb.Subscription) error {
	return func(sub *pb.Subscription) error {
		if strings.Contains(pathOf(sub), part) {
			return status.Error(code, "no such thing\x1b")
		}
		return nil
	}
}

func TestRefusedPathCostsOnlyItself(t *testing.T) {
	for _, code := range []codes.Code{codes.Unimplemented, codes.InvalidArgument, codes.NotFound} {
		scenario(t, func(r *rig) {
			needs, data := manyRows(20)
			r.data, r.refuse = data, refusing(code, packets(7))
			r.run(20, needs...)
			r.want(len(r.latest()), 19)
			r.want(r.rates(8), "10:100 20:100")
			r.wantNews(`0 missing: row 7 …: the switch refused ` + packets(7) + `: no such thing\x1b (` + code.String() + ")")
		})
	}
}

func TestRefusedTableIsNotTriedRowByRow(t *testing.T) {
	scenario(t, func(r *rig) {
		needs, data := manyRows(40)
		r.data, r.refuse = data, refusing(codes.InvalidArgument, "/acl/interfaces")
		r.run(0, needs...)
		r.want(len(r.latest()), 40)
		r.wantNews()
	})
}

func TestSearchStaysWithinTheBudgetOfRPCs(t *testing.T) {
	scenario(t, func(r *rig) {
		needs, _ := manyRows(40)
		r.data, r.refuse = func(int) tree { return tree{packets(1): 1} }, func(sub *pb.Subscription) error {
			if pathOf(sub) == packets(1) {
				return nil
			}
			return status.Error(codes.NotFound, "no")
		}
		r.run(600, needs...)
		r.want(len(r.latest()), 1)
		for i, c := range r.calls[40:] {
			if c.after-r.calls[i].after < time.Minute {
				t.Fatalf("41 RPCs between %s and %s", r.calls[i].after, c.after)
			}
		}
	})
}

func TestRefusedPathIsTriedAgain(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(int) tree { return tree{packets(10): 1} }
		r.refuse = func(*pb.Subscription) error {
			if r.second() < 100 {
				return status.Error(codes.NotFound, "not yet")
			}
			return nil
		}
		r.run(130, row(10, 10*sec))
		r.wantNews("0 missing: …not yet (NotFound)")
		r.want(len(r.latest()), 1)
	})
}

func TestListThatIsTooLongIsSplit(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(int) tree { return tree{"/a": 1, "/b": 2} }
		r.opts.Objects = []gnmi.Object{{Name: "a", Path: "/a"}, {Name: "b", Path: "/b"}}
		r.script = func(c *call) error {
			if len(c.paths()) > 1 {
				return status.Error(codes.Unimplemented, "one path to an RPC")
			}
			c.each(10*sec, func(int) { c.dump() })
			return nil
		}
		r.run(0, slices.Concat(named(collectors.KindCounter, "a", collectors.Packets), named(collectors.KindCounter, "b", collectors.Packets))...)
		r.want(r.latest(), map[string]string{"packets a": "1", "packets b": "2"})
		r.wantNews()
	})
}

func TestRefusedIntervalIsSlowedWithAWarning(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(s int) tree { return tree{packets(10): 100 * s} }
		r.refuse = func(sub *pb.Subscription) error {
			if sub.GetSampleInterval() < uint64(20*sec) {
				return status.Error(codes.InvalidArgument, "too fast")
			}
			return nil
		}
		r.run(40, row(10, sec))
		r.want(r.rates(10), "20:100 40:100")
		r.want(r.counts(10)[0].Every, 20*sec)
		r.wantNews("0 warning: the switch refused to sample as often as asked, so cfagent asks every 20s…too fast…")
	})
}

func TestAccountThatMayReadNothingIsAnOutage(t *testing.T) {
	for _, code := range []codes.Code{codes.Unauthenticated, codes.PermissionDenied} {
		scenario(t, func(r *rig) {
			r.refuse = refusing(code, "/")
			r.run(300, row(10, sec))
			var last time.Duration
			for _, b := range append(r.batches, delivery{r.batches[0].Batch, 300 * sec}) {
				if b.Err == nil || b.after-last > 30*sec {
					t.Fatalf("%s: after one at %s, a batch at %s: %+v", code, last, b.after, b)
				}
				last = b.after
			}
		})
	}
}
