package config

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// Defaults of the safeguards.
const (
	maxHold          = time.Hour
	holdDown         = 10 * time.Second
	verifyEvery      = 30 * time.Second
	enforceTimeout   = 10 * time.Second
	maxTargetChanges = 10
	maxAgentChanges  = 100
	mostChanges      = 100_000
)

// Dial opens a connection to a switch; nil is the usual way.
type Dial = func(ctx context.Context, network, address string) (net.Conn, error)

// Enforce says how a target may be changed.
type Enforce struct {
	Driver    string
	digest    Digest
	settings  enforce.Config
	newDriver func(Dial) enforce.Driver // it connects only when it is used
}

// rawLimits is the top-level enforce: block.
type rawLimits struct {
	yamlfile.Place
	MaxChanges int `yaml:"max_changes"`
}

// rawEnforce holds the keys that all drivers have.
type rawEnforce struct {
	yamlfile.Place
	Driver     string        `yaml:"driver"`
	MaxHold    time.Duration `yaml:"max_hold"`
	HoldDown   time.Duration `yaml:"hold_down"`
	Verify     time.Duration `yaml:"verify"`
	Timeout    time.Duration `yaml:"timeout"`
	MaxChanges int           `yaml:"max_changes"`
	Protect    []string      `yaml:"protect"`
	AllowWider bool          `yaml:"allow_wider"`
	rawLogin
}

// enforce returns nil, having reported why, if no driver can be made.
func (l *loader) enforce(t *Target, block *yamlfile.Later, defaults *rawEnforce) *Enforce {
	name := block.Peek("driver")
	if name == "" && defaults != nil {
		name = defaults.Driver
	}
	name = strings.ToLower(name)
	if drivers[name] == nil {
		names := slices.Sorted(maps.Keys(drivers))
		t.raw.Errorf("enforce", "want a driver that is one of %s%s", strings.Join(names, ", "), suggest.Hint(name, names))
		return nil
	}
	driver := drivers[name]()
	if !block.Decode(driver) {
		return nil
	}
	raw := driver.common()
	yamlfile.Inherit(raw, defaults)
	at := &raw.Place
	e := &Enforce{Driver: name, settings: enforce.Config{
		MaxHold: given(at, "max_hold", raw.MaxHold, maxHold), HoldDown: given(at, "hold_down", raw.HoldDown, holdDown),
		Verify: cmp.Or(raw.Verify, verifyEvery), Timeout: cmp.Or(raw.Timeout, enforceTimeout),
		MaxChanges: given(at, "max_changes", raw.MaxChanges, maxTargetChanges), AllowWider: raw.AllowWider,
	}}
	positive(at, "verify", raw.Verify)
	positive(at, "timeout", raw.Timeout)
	within(at, "max_changes", raw.MaxChanges, 1, mostChanges)
	for _, name := range raw.Protect {
		if t.useEntry(name) {
			e.settings.Protected = append(e.settings.Protected, t.describeEntry("", name))
		} else if hint := suggest.Hint(name, t.entryNames()); hint != "" {
			raw.Errorf("protect", "there is no entry %q%s", name, hint)
		} else {
			raw.Warnf("protect", "there is no entry %q in this target's policies or under entries:", name)
			e.settings.Protected = append(e.settings.Protected, enforce.Entry{Name: name})
		}
	}
	var where string
	if e.newDriver, where = driver.build(l, t, e.settings.Timeout); e.newDriver == nil {
		return nil
	}
	e.settings.Device, e.digest = fmt.Sprint(e.Driver, " ", where), digest(l, driver)
	return e
}

// Enforces reports whether the unit's switch may be changed.
func (u *Unit) Enforces() bool { return u != nil && u.Target != nil && u.Target.Enforce != nil }

// Enforcement returns what the unit's enforcer needs, with a driver of its own.
func (u *Unit) Enforcement(dial Dial, dryRun bool) enforce.Config {
	if !u.Enforces() {
		return enforce.Config{DryRun: dryRun}
	}
	t := u.Target
	cfg := t.Enforce.settings
	cfg.Driver, cfg.DryRun, cfg.Rule, cfg.Entry = t.Enforce.newDriver(dial), dryRun, u.Actions, u.entryFor
	cfg.ShadowEvery = experimentPeriod
	for _, p := range t.policies {
		for _, r := range p.Rules {
			cfg.ShadowEvery = min(cfg.ShadowEvery, r.Period)
		}
	}
	for _, c := range u.Composite {
		cfg.ShadowEvery = min(cfg.ShadowEvery, cmp.Or(c.Interval, cfg.ShadowEvery))
	}
	return cfg
}
