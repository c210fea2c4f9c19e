package agent_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/agent"
	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/notify"
)

// ailing is a receiver that, while ill is set, meets each message with its ailment.
type ailing struct {
	slot
	ill     *atomic.Bool
	ailment func(context.Context) error
}

func (a ailing) Send(ctx context.Context, m notify.Message) error {
	if a.ill.Load() {
		if err := a.ailment(ctx); err != nil {
			return err
		}
	}
	return a.slot.Send(ctx, m)
}

func TestAilingReceiver(t *testing.T) {
	takes := func(d time.Duration, outcome error) func(context.Context) error {
		return func(ctx context.Context) error {
			select {
			case <-time.After(d):
				return outcome
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
	kinds := []config.ReceiverKind{config.SyslogReceiver, config.WebhookReceiver}
	for name, ailment := range map[string]func(context.Context) error{
		"down": takes(0, errors.New("refused")), "hung": takes(10*time.Second, os.ErrDeadlineExceeded), "slow": takes(time.Minute, nil),
	} {
		for i, sick := range kinds {
			t.Run(fmt.Sprint(sick, " ", name), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					w := guarded(t, enforcing["gNMI"], `notify: {syslog: ["udp://127.0.0.1"], webhooks: ["http://127.0.0.1"]}`)
					w.write("guard.pol", strings.Replace(guard, `syslog "flood on $port" WARN;`, "", 1)) // so both get the same
					in, ill := &inbox{got: map[config.ReceiverKind][]notify.Message{}}, new(atomic.Bool)
					w.prepare = func(a *agent.Agent) {
						a.Intercept(func(kind config.ReceiverKind) notify.Sender {
							if kind == sick {
								return ailing{slot{in, kind}, ill, ailment}
							}
							return slot{in, kind}
						})
					}
					var want []string
					gotAll := func(kind config.ReceiverKind) {
						t.Helper()
						in.mu.Lock()
						defer in.mu.Unlock()
						var got []string
						for _, m := range in.got[kind] {
							got = append(got, m.Kind+" "+m.ID)
						}
						if diff := cmp.Diff(want, got); diff != "" {
							t.Fatalf("%s (-want +got):\n%s", kind, diff)
						}
					}

					ill.Store(true)
					for range 2 {
						w.start()
						w.verdicts(time.Minute)
						for range 10 {
							const promptly = 2*simPeriod + time.Second
							for _, e := range slices.Concat(w.blocksFlood(promptly), w.liftsBlock(promptly)) {
								if e.Kind != agent.Action {
									want = append(want, string(e.Kind)+" "+e.ID)
								}
							}
							gotAll(kinds[1-i])
						}
						w.stop()
					}
					w.start()
					ill.Store(false)
					w.verdicts(2 * time.Minute)
					gotAll(sick)
				})
			})
		}
	}
}

// One partition can take away both a switch and the receiver that should hear of it.
func TestOutageIsToldAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := guarded(t, enforcing["gNMI"], `notify: {syslog: ["udp://127.0.0.1"]}`)
		in, ill := &inbox{got: map[config.ReceiverKind][]notify.Message{}}, new(atomic.Bool)
		w.prepare = func(a *agent.Agent) {
			a.Intercept(func(kind config.ReceiverKind) notify.Sender {
				return ailing{slot{in, kind}, ill, func(context.Context) error { return errors.New("refused") }}
			})
		}
		w.start()
		w.after(time.Minute)
		ill.Store(true)
		w.do("sw", "silence 90s")
		w.after(5 * time.Minute)
		w.stop()

		ill.Store(false)
		w.start()
		w.after(time.Minute)
		in.mu.Lock()
		defer in.mu.Unlock()
		var got []string
		for _, m := range in.got[config.SyslogReceiver] {
			got = append(got, m.Kind)
		}
		slices.Sort(got)
		if diff := cmp.Diff([]string{"down", "fresh", "stale", "up"}, slices.Compact(got)); diff != "" {
			t.Errorf("syslog (-want +got):\n%s", diff)
		}
	})
}
