package gnmi_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/gnmi"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/rules"
)

const spent = "to spare the switch, cfagent limits its gNMI requests"

// limited returns a driver with the default budget and timeout.
func limited(t *testing.T, dev *device) *gnmi.Driver {
	t.Helper()
	return connect(t, dev, gnmi.Options{
		Config:    gnmiclient.Config{Timeout: 10 * time.Second, Budget: gnmiclient.NewBudget(gnmiclient.DefaultRPCs)},
		Templates: gnmi.Templates{CLIOrigin: "cli"},
	})
}

func TestWriteThatTheBudgetHoldsUpIsNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dev := &device{fault: errors.New("no")}
		command := must(limited(t, dev).Command("clear counters"))
		for range gnmiclient.DefaultRPCs {
			_ = command.Run(t.Context())
		}
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		err := command.Run(ctx)
		wantError(t, err, spent)
		if waited := time.Since(start); !errors.Is(err, enforce.ErrNotSent) || waited != 10*time.Second || len(dev.sets) != gnmiclient.DefaultRPCs {
			t.Errorf("after %s and %d Sets: %v", waited, len(dev.sets), err)
		}
	})
}

func TestChangeWaitsForTheBudgetOnlyBeforeItStarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := limited(t, &device{shape: container, config: ocConfig})
		site, start := siteOf(d, dns, rules.Deny), time.Now()
		refusals := 0
		for changes := 0; changes < 30; {
			now, err := d.Read(t.Context(), site)
			if err != nil {
				wantError(t, err, spent)
				refusals++
				continue
			}
			read := time.Now()
			run(t, must(d.Apply(site, now, enforce.Setting{Verdict: rules.Deny})))
			if _, err := d.Read(t.Context(), site); err != nil || time.Since(read) > 0 {
				t.Fatalf("change %d was read back after %s: %v", changes, time.Since(read), err)
			}
			changes++
		}
		// 90 RPCs, at 40 a minute.
		if took := time.Since(start); refusals == 0 || took != 2*time.Minute {
			t.Errorf("%d refusals in %s", refusals, took)
		}
	})
}
