package gnmi_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/gnmi"
)

func TestRequest(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(int) tree { return tree{packets(10): 1} }
		r.opts.MinInterval = 5 * sec
		r.run(0, row(10, sec), row(10, time.Minute))
		r.want(len(r.calls), 1)
		r.want(r.calls[0].paths(), []string{
			packets(10),
			"/acl/interfaces/interface[id=*]/egress-acl-sets/egress-acl-set[set-name=EDGE][type=ACL_IPV4]/acl-entries/acl-entry[sequence-id=10]/state/matched-packets",
			"/acl/interfaces/interface[id=*]/ingress-acl-sets/ingress-acl-set[set-name=EDGE][type=ACL_IPV4]/acl-entries/acl-entry[sequence-id=10]/state/matched-packets",
			"/acl/interfaces/interface[id=*]/interface-ref/state/interface",
			"/acl/interfaces/interface[id=*]/interface-ref/state/subinterface",
		})
		list := r.calls[0].list
		sub := list.GetSubscription()[0]
		r.want([]any{list.GetMode(), sub.GetMode(), sub.GetSampleInterval()}, []any{pb.SubscriptionList_STREAM, pb.SubscriptionMode_SAMPLE, uint64(5 * sec)})
	})
}

func TestEmptyPrefixIsSentAsNil(t *testing.T) {
	scenario(t, func(r *rig) {
		r.run(0, row(10, sec))
		r.want(r.calls[0].list.GetPrefix() == nil, true)
	})
}

func TestTargetGoesInThePrefixAndOriginInThePaths(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Target, r.opts.Origin = "leaf1", "openconfig"
		r.run(0, row(10, sec))
		list := r.calls[0].list
		r.want([]string{list.GetPrefix().GetTarget(), list.GetPrefix().GetOrigin(), r.calls[0].paths()[0]}, []string{"leaf1", "", "openconfig:" + packets(10)})
	})
}

func TestEncodingComesFromCapabilities(t *testing.T) {
	for _, tt := range []struct {
		has      []pb.Encoding
		override gnmi.Encoding
		want     pb.Encoding
	}{
		{nil, "", pb.Encoding_JSON},
		{[]pb.Encoding{pb.Encoding_ASCII, pb.Encoding_JSON_IETF}, "", pb.Encoding_JSON_IETF},
		{[]pb.Encoding{pb.Encoding_PROTO, pb.Encoding_JSON_IETF}, "", pb.Encoding_PROTO},
		{[]pb.Encoding{pb.Encoding_PROTO}, gnmi.JSON, pb.Encoding_JSON},
	} {
		scenario(t, func(r *rig) {
			r.models, r.encodings, r.opts.Encoding = []string{"acme-unknown"}, tt.has, tt.override
			r.run(0, row(10, sec))
			r.want(r.calls[0].list.GetEncoding(), tt.want)
		})
	}
}

func TestFirstValuesAreHeldUntilSync(t *testing.T) {
	for name, tt := range map[string]struct {
		syncs int
		want  time.Duration
	}{"sync": {1, 3 * sec}, "repeated sync": {3, 3 * sec}, "no sync": {0, 13 * sec}} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.script = func(c *call) error {
					c.set(packets(10), 1)
					c.sleep(3 * sec)
					c.set(packets(20), 2)
					for range tt.syncs {
						c.sync()
					}
					return nil
				}
				r.run(20, row(10, 10*sec), row(20, 10*sec))
				r.want([]any{len(r.batches), len(r.batches[0].Counts), r.batches[0].after.Truncate(2 * sec)}, []any{1, 2, tt.want.Truncate(2 * sec)})
			})
		})
	}
}

func TestSecondRoundStandsInForSync(t *testing.T) {
	for name, unit := range map[string]int64{"zero": 0, "seconds": 1, "now": 1e9} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.script = func(c *call) error {
					for more := true; more; more = c.sleep(sec) {
						c.setAt(time.Now().Unix()*unit, packets(10), 100*r.second())
						c.setAt(time.Now().Unix()*unit, packets(20), 7)
					}
					return nil
				}
				r.run(4, row(10, sec), row(20, sec))
				r.want([]string{r.rates(10), r.rates(20)}, []string{"2:100 3:100 4:100", "1:0 2:0 3:0 4:0"})
				r.wantNews()
			})
		})
	}
}

func TestRowOfAnEarlierStreamIsNotGoneUntilTheNextIsComplete(t *testing.T) {
	scenario(t, func(r *rig) {
		r.script = func(c *call) error {
			if c.after == 0 {
				c.set(packets(20), 1)
				c.sync()
				c.sleep(sec)
				return errEnd
			}
			for more := true; more; more = c.sleep(sec) {
				c.set(packets(10), r.second())
			}
			return nil
		}
		r.run(14, row(10, sec), row(20, sec))
		r.wantNews("0 missing: row 10…", "1 error: …", "11 gone: packets EDGE ipv4 20", "11 missing: row 20…")
	})
}

func TestMissingNamesTheNearestAndIsNoOutage(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(s int) tree {
			if s >= 3600 {
				return tree{packets(11): s}
			}
			return tree{packets(10): s}
		}
		r.run(3620, row(11, 10*sec))
		r.wantNews(`0 missing: row 11 in ACL "EDGE" of type ipv4: the nearest names it has are EDGE/10`)
		r.want(len(r.counts(11)) > 0, true)
		r.want(len(r.calls)-len(r.lasting()), 1)
	})
}

func TestDeleteDropsTheSubtreeAndReturnIsANewEpoch(t *testing.T) {
	for _, path := range []string{packets(10), entry(10), edge + "/acl-entries/acl-entry", edge, "/openconfig-acl:acl", "/acl/*/acl-set[name=*]"} {
		scenario(t, func(r *rig) {
			r.sampling(10*sec, func(c *call, s int) {
				if c.remove("/acl/acl-sets/acl-set[name=OTHER]"); s == 20 {
					c.remove(path)
				} else {
					c.set(packets(10), 100*s)
				}
			})
			r.run(40, row(10, 10*sec))
			r.want(r.rates(10), "10:100 30:? 40:100")
			r.wantNews("20 gone: packets EDGE ipv4 10", "… missing: …")
		})
	}
}

func TestDeletesComeBeforeUpdatesAndJoinThePrefix(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(10*sec, func(c *call, s int) {
			n := &pb.Notification{Prefix: parse(entry(10)).Proto(), Update: []*pb.Update{update("state/matched-packets", 100*s)}}
			if s == 20 {
				n.Delete = []*pb.Path{parse("state").Proto()}
			}
			c.notify(n)
		})
		r.run(30, row(10, 10*sec))
		r.want(r.rates(10), "10:100 20:? 30:100")
	})
}

func TestSeriesExpiresByAgeInSampleMode(t *testing.T) {
	scenario(t, func(r *rig) {
		r.data = func(s int) tree {
			if s > 30 {
				return tree{packets(20): s}
			}
			return tree{packets(10): s, packets(20): s}
		}
		r.run(100, row(10, 10*sec), row(20, 10*sec))
		r.wantNews("8… gone: packets EDGE ipv4 10", "8… missing: row 10…")
	})
}

func TestAtomic(t *testing.T) {
	atomic := func(c *call, updates ...*pb.Update) {
		c.notify(&pb.Notification{Atomic: true, Prefix: parse("/acl").Proto(), Update: updates})
	}
	below := func(path string, v int) *pb.Update { return update(strings.TrimPrefix(path, "/acl"), v) }
	octets := row(10, 10*sec)
	octets.Metric = collectors.Bytes
	scenario(t, func(r *rig) {
		r.opts.Mode = gnmi.OnChange
		r.script = func(c *call) error {
			atomic(c, below(packets(10), 1), below(packets(20), 1))
			atomic(c, below(entry(10)+"/state/matched-octets", 1)) // another sensor's
			c.sync()
			c.sleep(5 * sec)
			atomic(c, below(packets(10), 2))
			return nil
		}
		r.run(5, row(10, 10*sec), row(20, 10*sec), octets)
		r.want(len(r.batches[0].Counts), 3)
		r.want(r.news()[0], "5 gone: packets EDGE ipv4 20")
	})
}

func TestChangedLastClearIsANewEpoch(t *testing.T) {
	scenario(t, func(r *rig) {
		r.models = []string{"urn:srl_nokia/acl:srl_nokia-acl"}
		r.sampling(10*sec, func(c *call, s int) { // the counter outruns its clearing
			c.set("/acl/acl-filter[name=EDGE][type=ipv4]/entry[sequence-id=10]/statistics",
				ietf(fmt.Sprintf(`{"matched-packets": "%d", "last-clear": %q}`, 100*s, map[bool]string{false: "Never", true: "2000-01-01T00:00:15Z"}[s > 15])))
		})
		r.run(30, row(10, 10*sec))
		r.want(r.rates(10), "10:100 20:? 30:100")
		r.wantNews()
	})
}

func TestRebootIsRetriedForEverAndStartsAnEpoch(t *testing.T) {
	scenario(t, func(r *rig) {
		r.down = func(s int) bool { return s > 0 && s < 3600 }
		r.script = func(c *call) error {
			if r.second() > 0 {
				c.each(10*sec, func(s int) { c.set(packets(10), 100*s) })
				return nil
			}
			c.set(packets(10), 0)
			c.set(packets(20), 0)
			c.sync()
			c.sleep(5 * sec)
			return status.Error(codes.Unavailable, "rebooting")
		}
		r.run(3700, row(10, 10*sec), row(20, 10*sec))
		var last time.Duration
		for _, b := range r.batches {
			if b.after-last > 30*sec || b.after < 3600*sec && len(b.Gone) > 0 {
				t.Errorf("after one at %s, a batch at %s: %+v", last, b.after, b)
			}
			last = b.after
		}
		news, counts := r.news(), r.counts(10)
		r.want(news[0], "5 error: rebooting (Unavailable)")
		r.want(strings.HasSuffix(news[len(news)-2], "gone: packets EDGE ipv4 20"), true)
		r.want([]bool{counts[0].Epoch == counts[1].Epoch, counts[1].Epoch == counts[2].Epoch}, []bool{false, true})
	})
}

func TestEndedOrFailedStreamIsReopened(t *testing.T) {
	for want, end := range map[string]func(*call) error{
		"too_many_pings": func(*call) error { return status.Error(codes.Unavailable, "GOAWAY too_many_pings") },
		"idle timeout":   func(*call) error { return status.Error(codes.DeadlineExceeded, "idle timeout") },
		"ended the":      func(*call) error { return errEnd },
		"in the old way": func(c *call) error {
			c.send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Error{Error: &pb.Error{Code: 13, Message: "in the old way"}}}) //nolint:staticcheck // under test
			return nil
		},
	} {
		t.Run(want, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.script = func(c *call) error {
					c.set(packets(10), 1)
					if c.sync(); c.after > 0 {
						return nil
					}
					c.sleep(5 * sec)
					return end(c)
				}
				r.run(10, row(10, 10*sec))
				r.wantNews("5 error: …" + want + "…")
				r.want(len(r.counts(10)), 2)
			})
		})
	}
}

func TestKeepaliveBacksOffAfterTooManyPings(t *testing.T) {
	scenario(t, func(r *rig) { // the server allows a ping every 5 minutes
		r.opts.Keepalive, r.opts.Mode, r.opts.Heartbeat = 3*time.Minute, gnmi.OnChange, 24*time.Hour
		r.once(func(c *call) { c.set(packets(10), 1) })
		r.run(3600, row(10, time.Minute))
		r.wantNews("… error: …too_many_pings…")
	})
}

func TestWatchdogNoticesAnOpenButSilentStream(t *testing.T) {
	for name, tt := range map[string]struct {
		until int
		want  string
	}{"after samples": {30, "37 error: …nothing has come for 7s"}, "after sync": {0, "40 error: …nothing has come for 40s"}} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.opts.Timeout = 4 * sec
				r.sampling(sec, func(c *call, s int) {
					if c.send(&pb.SubscribeResponse{}); s <= tt.until || c.after > 0 {
						c.set(packets(10), s)
					}
				})
				r.run(60, row(10, sec))
				r.wantNews(tt.want)
				r.want(len(r.calls), 2)
			})
		})
	}
}

func TestFailureOfOneRPCAmongSeveralIsAWarning(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Objects = []gnmi.Object{{Name: "drops", Path: "native:/drops"}}
		r.script = func(c *call) error {
			if c.paths()[0] == "native:/drops" && r.second() < 20 {
				c.sleep(sec)
				return status.Error(codes.Internal, "agent crashed")
			}
			c.each(10*sec, func(s int) { c.set(packets(10), 100*s); c.set("/drops", 3) })
			return nil
		}
		r.run(60, append(named(collectors.KindCounter, "drops", collectors.Packets), row(10, 10*sec))...)
		r.wantNews("… warning: one of the subscriptions, that to /drops, has failed…agent crashed (Internal)")
		r.want(r.rates(10), "10:100 20:100 30:100 40:100 50:100 60:100")
		r.want(r.latest()["packets drops"], "3")
	})
}

func TestInvalidOptions(t *testing.T) {
	for want, change := range map[string]func(*gnmi.Options){
		"missing port":     func(o *gnmi.Options) { o.Address = "192.0.2.1" },
		"unknown mode":     func(o *gnmi.Options) { o.Mode = "push" },
		"unknown encoding": func(o *gnmi.Options) { o.Encoding = "ascii" },
		"negative":         func(o *gnmi.Options) { o.Heartbeat = -1 },
		`object "x": path`: func(o *gnmi.Options) { o.Objects = []gnmi.Object{{Name: "x", Path: "/a["}} },
		"must be positive": func(*gnmi.Options) {},
	} {
		opts := gnmi.Options{Address: "127.0.0.1:1"}
		change(&opts)
		if err := gnmi.New(opts).Run(context.Background(), []collectors.Need{row(1, 0)}, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestPasswordNeverPrints(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Username, r.opts.Password = "cf", "hunter2"
		r.refuse = func(*pb.Subscription) error { return status.Error(codes.Unauthenticated, "cf/hunter2 is wrong") }
		r.run(0, row(10, sec))
		if text := fmt.Sprintf("%v %+v %#v %#v", r.news(), r.opts, r.opts, r.collector); strings.Contains(text, "hunter2") || !strings.Contains(text, "is wrong") {
			t.Error(text)
		}
	})
}
