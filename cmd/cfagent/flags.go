package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/units"
)

// systemConfig is where packages put the configuration.
const systemConfig = "/etc/cfagent/cfagent.yaml"

// configFlag is -c.
type configFlag struct{ given string }

func (c *configFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&c.given, "config", "c", "", "the configuration `FILE` (default $CFAGENT_CONFIG, then "+systemConfig+")")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml") // fails only for an unknown flag
}

func (c *configFlag) path() (string, error) {
	if path := cmp.Or(c.given, os.Getenv("CFAGENT_CONFIG")); path != "" {
		return path, nil
	}
	if _, err := os.Stat(systemConfig); errors.Is(err, os.ErrNotExist) {
		return "", usagef("name a configuration file with -c")
	}
	return systemConfig, nil
}

// load loads the configuration for a command to which its warnings are noise.
func (c *configFlag) load(out *output) (*config.Config, error) {
	path, err := c.path()
	if err != nil {
		return nil, err
	}
	cfg, diags := config.Load(path)
	if cfg == nil {
		return nil, out.diagnose(diags)
	}
	return cfg, nil
}

// durationFlag is a positive duration that may be in days or weeks.
type durationFlag struct{ time.Duration }

func (*durationFlag) Type() string { return "DURATION" }

func (d *durationFlag) String() string {
	if d.Duration == 0 {
		return ""
	}
	return units.FormatDuration(d.Duration)
}

func (d *durationFlag) Set(text string) (err error) {
	if d.Duration, err = units.ParseDuration(text); err == nil && d.Duration < time.Millisecond {
		return errors.New("it must be at least 1ms")
	}
	return err
}

// timeFlag is an instant, given as itself or as how long ago it was.
type timeFlag struct{ time.Time }

func (*timeFlag) Type() string   { return "WHEN" }
func (*timeFlag) String() string { return "" }

func (t *timeFlag) Set(text string) error {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if at, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			t.Time = at
			return nil
		}
	}
	ago, err := units.ParseDuration(text)
	if err != nil {
		return fmt.Errorf("%w; or give a time such as 2026-03-02T09:00:00Z", err)
	}
	t.Time = time.Now().Add(-ago)
	return nil
}

// spanFlags are --since and --until.
type spanFlags struct{ since, until timeFlag }

func (s *spanFlags) register(cmd *cobra.Command) {
	cmd.Flags().Var(&s.since, "since", "start this long ago, such as 7d, or at this time")
	cmd.Flags().Var(&s.until, "until", "end this long ago, or at this time")
}

// bounds returns the span, with no limit where a flag was not given.
func (s *spanFlags) bounds() (from, to time.Time) {
	return s.since.Time, cmp.Or(s.until.Time, time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC))
}
