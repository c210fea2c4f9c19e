package gnmi_test

import (
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/collectors/gnmi"
)

// sampling sets a script that sends a round at each interval, whatever was asked for.
func (r *rig) sampling(interval time.Duration, round func(c *call, second int)) {
	r.script = func(c *call) error {
		c.each(interval, func(second int) { round(c, second) })
		return nil
	}
}

func TestTimestampUnitsAreInferred(t *testing.T) {
	for name, unit := range map[string]int64{"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.script = func(c *call) error { // only the timestamps can tell that one is late
					for i, wait := range []time.Duration{10, 13, 7, 10} {
						c.setAt(r.stamp(10*i)/unit, packets(10), 1000*i)
						c.sync()
						c.sleep(wait * sec)
					}
					return nil
				}
				r.run(30, row(10, 10*sec))
				r.want(r.rates(10), "10:100 20:100 30:100")
			})
		})
	}
}

func TestBadClocksDoNoHarm(t *testing.T) {
	step := func(by int) func(*rig, int) int64 {
		return func(r *rig, s int) int64 {
			if s >= 40 {
				s += by
			}
			return r.stamp(s)
		}
	}
	for name, stamp := range map[string]func(*rig, int) int64{
		"zero":               func(*rig, int) int64 { return 0 },
		"negative":           func(*rig, int) int64 { return -5 },
		"frozen":             func(r *rig, _ int) int64 { return r.stamp(0) },
		"a year ahead":       func(r *rig, s int) int64 { return r.stamp(s + 365*86400) },
		"a year behind":      func(r *rig, s int) int64 { return r.stamp(s - 365*86400) },
		"an hour forward":    step(3600),
		"an hour back":       step(-3600),
		"3 seconds forward":  step(3),
		"3 seconds backward": step(-3),
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.sampling(10*sec, func(c *call, s int) { c.setAt(stamp(r, s), packets(10), 100*s) })
				r.run(60, row(10, 10*sec))
				r.want(r.rates(10), "10:100 20:100 30:100 40:100 50:100 60:100")
				r.wantNews()
			})
		})
	}
}

func TestBurstOfBufferedMessagesIsNoSpike(t *testing.T) {
	for name, tt := range map[string]struct {
		scale int64
		want  string
	}{
		"with timestamps": {1, "10:100 20:100 30:100 40:100 50:100 60:100"},
		"without":         {0, "10:100 20:100 50:100 60:100"},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				next := 0
				r.sampling(10*sec, func(c *call, s int) {
					for ; next <= s && s != 30 && s != 40; next += 10 {
						c.setAt(tt.scale*r.stamp(next), packets(10), 100*next)
					}
				})
				r.run(60, row(10, 10*sec))
				r.want(r.rates(10), tt.want)
				r.wantNews()
			})
		})
	}
}

func TestMessageOutOfOrderIsNoReset(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(10*sec, func(c *call, s int) {
			if c.set(packets(10), 100*s); s == 20 {
				c.sleep(sec / 100)
				c.setAt(r.stamp(10), packets(10), 1000)
			}
		})
		r.run(30, row(10, 10*sec))
		r.want(r.rates(10), "10:100 20:100 30:100")
	})
}

func TestLastChangeTimestamps(t *testing.T) {
	t.Run("idle for weeks, then a flood", func(t *testing.T) {
		scenario(t, func(r *rig) {
			r.sampling(10*sec, func(c *call, s int) {
				if s <= 20 {
					c.setAt(r.stamp(-3e6), packets(10), 7)
				} else {
					c.setAt(r.stamp(min(s, 40)), packets(10), 7+100*(min(s, 40)-20))
				}
			})
			r.run(60, row(10, 10*sec))
			r.want(r.rates(10), "10:0 20:0 30:100 40:100 50:0 60:0")
			r.wantNews()
		})
	})
	t.Run("a change early in an interval", func(t *testing.T) {
		scenario(t, func(r *rig) {
			r.sampling(10*sec, func(c *call, s int) {
				if s <= 20 {
					c.setAt(r.stamp(-3e6), packets(10), 0)
				} else {
					c.setAt(r.stamp(21), packets(10), 1000)
				}
			})
			r.run(50, row(10, 10*sec))
			r.want(r.rates(10), "10:0 20:0 30:100 40:0 50:0")
		})
	})
	t.Run("never hit", func(t *testing.T) {
		scenario(t, func(r *rig) {
			r.sampling(sec, func(c *call, s int) {
				if s <= 3 {
					c.setAt(r.stamp(0), packets(10), 0)
				} else {
					c.set(packets(10), 100*(s-3))
				}
			})
			r.run(6, row(10, sec))
			r.want(r.rates(10), "1:0 2:0 3:0 4:? 5:100 6:100")
			r.wantNews()
		})
	})
	t.Run("at 0 after a broken stream", func(t *testing.T) {
		scenario(t, func(r *rig) { // the flood may have outlasted a reboot
			r.script = func(c *call) error {
				if c.after == 0 {
					c.set(packets(10), 1000)
					c.sync()
					return errEnd
				}
				c.each(sec, func(int) { c.setAt(r.stamp(0), packets(10), 0) })
				return nil
			}
			r.run(20, row(10, sec))
			r.want(len(r.counts(10)), 2)
		})
	})
	t.Run("idle only since the start", func(t *testing.T) {
		scenario(t, func(r *rig) { // it might be a cache, until it has stood too long for one
			r.sampling(10*sec, func(c *call, _ int) { c.setAt(r.stamp(0), packets(10), 7) })
			r.run(60, row(10, 10*sec))
			r.want(r.rates(10), "40:0 50:0 60:0")
			r.wantNews()
		})
	})
}

func TestSlowDeviceGivesScaledDeltasAndOneWarning(t *testing.T) {
	for _, every := range []int{2, 30} {
		scenario(t, func(r *rig) {
			r.sampling(time.Duration(every)*sec, func(c *call, s int) {
				c.set(packets(10), 100*s)
				c.set(packets(20), 0)
			})
			r.run(4*every, row(10, sec), row(20, sec))
			r.want(r.rates(10), map[int]string{2: "2:100 4:100 6:100 8:100", 30: "30:100 60:100 90:100 120:100"}[every])
			r.want(r.counts(10)[1].Every, time.Duration(every)*sec)
			r.wantNews("… warning: the switch samples every …s, not every 1s as asked…")
		})
	}
}

func TestDeviceSlowerThanTheWatchdogIsLearned(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(90*sec, func(c *call, s int) { c.set(packets(10), 100*s) })
		r.run(900, row(10, sec))
		r.wantNews("… error: …", "… error: …", "… warning: the switch samples every 1m30s…")
	})
}

func TestStaleResendsGiveNoZerosOrSpikes(t *testing.T) {
	for name, tt := range map[string]struct {
		phase, skew, stop int
		want              string
	}{
		"in phase":         {0, 0, 99, "10:100 20:100 30:100 40:100 50:100"},
		"stale at first":   {6, 0, 99, "4:? 14:100 24:100 34:100 44:100"},
		"clock ahead":      {0, 3600, 99, "10:100 20:100 30:100 40:100 50:100"},
		"clock behind":     {0, -3600, 99, "2:0 4:0 6:0 8:0 10:? 20:100 30:100 40:100 50:100"},
		"and then it ends": {0, 0, 30, "10:100 20:100 30:100 40:0"},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(r *rig) {
				r.sampling(2*sec, func(c *call, s int) {
					read := min((s+tt.phase)/10*10, tt.stop)
					c.setAt(r.stamp(read-tt.phase+tt.skew), packets(10), 7+100*read)
				})
				r.run(50, row(10, 2*sec))
				r.want(r.rates(10), tt.want)
				counts := r.counts(10)
				r.want(counts[len(counts)-1].Every, 10*sec)
				r.wantNews("… warning: the switch samples every 10s, not every 2s as asked…")
			})
		})
	}
}

// IOS-XR caches for 30 s. To take a standing timestamp for calm any sooner
// would give zeros in the middle of a flood.
func TestLongCacheIsNotTakenForCalm(t *testing.T) {
	scenario(t, func(r *rig) {
		r.sampling(2*sec, func(c *call, s int) { c.setAt(r.stamp(s/30*30), packets(10), 7+100*(s/30*30)) })
		r.run(60, row(10, 2*sec))
		r.want(r.rates(10), "30:100 60:100")
	})
}

func TestSilenceIsZeroOnlyOnceTheStreamProvesAlive(t *testing.T) {
	for name, opts := range map[string]func(*gnmi.Options){
		"suppress_redundant": func(o *gnmi.Options) { o.SuppressRedundant = true },
		"on_change":          func(o *gnmi.Options) { o.Mode = gnmi.OnChange },
	} {
		t.Run(name+", by another series", func(t *testing.T) {
			scenario(t, func(r *rig) {
				opts(&r.opts)
				r.sampling(10*sec, func(c *call, s int) {
					if s <= 40 {
						c.set(packets(20), s)
					}
					if c.sleep(sec / 1000); s <= 10 || s == 40 {
						c.set(packets(10), map[int]int{10: 1000, 40: 2000}[s])
					}
				})
				r.run(70, row(10, 10*sec), row(20, 10*sec))
				r.want(r.rates(10), "10:100 20:0 30:0 40:100")
				r.wantNews()
			})
		})
		t.Run(name+", by a heartbeat", func(t *testing.T) {
			scenario(t, func(r *rig) {
				opts(&r.opts)
				r.sampling(20*sec, func(c *call, _ int) { c.setAt(r.stamp(0), packets(10), 5) })
				r.run(65, row(10, 10*sec))
				r.want(r.rates(10), "20:0 40:0 60:0")
				r.want(r.counts(10)[1].Every, 20*sec)
				r.want(r.calls[0].list.GetSubscription()[0].GetHeartbeatInterval(), uint64(20*sec))
				r.wantNews()
			})
		})
	}
}

func TestFasterSeriesProvesNoZeroBetweenTurns(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.SuppressRedundant = true
		r.sampling(sec, func(c *call, s int) {
			if s%7 == 0 {
				c.set(packets(20), s)
			}
			// It rests from 150 s to 180 s.
			if s%30 == 0 && s != 180 {
				c.set(packets(10), 100*(s-30*min(s/180, 1)))
			}
		})
		r.run(245, row(10, 30*sec), row(20, 7*sec))
		r.want(r.rates(10), "30:100 60:100 90:100 120:100 150:100 180:0 210:100 240:100")
	})
}

func TestTurnInAPauseOfTheStreamIsNoZero(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.SuppressRedundant = true
		r.sampling(sec, func(c *call, s int) {
			if 86 <= s && s <= 93 {
				return
			}
			if c.set(packets(20), s); s%30 == 0 {
				c.set(packets(10), 100*s)
			}
		})
		r.run(155, row(10, 30*sec), row(20, sec))
		r.want(r.rates(10), "30:100 60:100 120:100 150:100")
	})
}

func TestSlowDeviceThatSuppressesGivesNoZeros(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.SuppressRedundant = true
		r.sampling(10*sec, func(c *call, s int) { c.set(packets(10), 100*s) })
		r.run(50, row(10, sec))
		r.want(r.rates(10), "10:100 20:100 30:100 40:100 50:100")
		r.wantNews("30 warning: the switch samples every 10s…")
	})
}

func TestOnChangeDeliversOnceAnInterval(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Mode = gnmi.OnChange
		r.sampling(sec, func(c *call, s int) {
			if s <= 23 || s%20 == 0 {
				c.set(packets(10), 100*min(s, 23))
			}
		})
		r.run(65, row(10, 10*sec))
		r.want(r.rates(10), "10:100 20:100 30:30 40:0 60:0")
		sub := r.calls[0].list.GetSubscription()[0]
		r.want([]any{sub.GetMode(), sub.GetSampleInterval()}, []any{pb.SubscriptionMode_ON_CHANGE, uint64(0)})
	})
}

func TestStreamThatDiesMidFloodIsNotCalm(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Mode = gnmi.OnChange
		r.sampling(sec, func(c *call, s int) {
			if s <= 21 {
				c.set(packets(10), 100*s)
			}
		})
		r.run(80, row(10, 10*sec))
		r.want(r.rates(10), "10:100 20:100 21:100")
	})
}

func TestPoll(t *testing.T) {
	scenario(t, func(r *rig) {
		r.opts.Mode = gnmi.Poll
		r.data = func(s int) tree { return tree{packets(10): 100 * s} }
		r.run(30, row(10, 10*sec))
		r.want(r.rates(10), "10:100 20:100 30:100")
		r.want(len(r.calls), 1)
		r.wantNews()
	})
}
