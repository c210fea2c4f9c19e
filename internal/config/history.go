package config

import (
	"time"

	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const (
	// leastRetention leaves a week to backtest a rule on.
	leastRetention = 8 * 24 * time.Hour
	// retentionMargin also covers the extra hour of a calendar day.
	retentionMargin = 24 * time.Hour
)

// History says what is recorded, and for how long.
type History struct {
	Retention time.Duration
	Needed    time.Duration // the reach of the longest window
	MaxSize   int64         // 0 for no cap
	Counters  bool
	Remote    *Remote // nil for none
}

type rawHistory struct {
	yamlfile.Place
	Retention time.Duration `yaml:"retention"`
	MaxSize   units.Size    `yaml:"max_size"`
	Counters  bool          `yaml:"counters"`
	Remote    *rawRemote    `yaml:"remote"`
}

func (l *loader) history(raw *rawHistory, composites []*Composite) History {
	h := History{Retention: raw.Retention, MaxSize: int64(raw.MaxSize), Counters: raw.Counters}
	longest := ""
	for _, c := range composites {
		if c.Rule != nil && c.Reach() > h.Needed {
			h.Needed, longest = c.Reach(), c.Name
		}
	}
	positive(&raw.Place, "retention", raw.Retention)
	switch {
	case !raw.Has("retention"):
		h.Retention = max(h.Needed+retentionMargin, leastRetention)
	case h.Retention < h.Needed:
		raw.Warnf("retention", "rule %s looks back %s, so that much is kept", longest, units.FormatDuration(h.Needed))
		h.Retention = h.Needed + retentionMargin
	}
	if raw.Remote != nil {
		h.Remote = l.remote(raw.Remote)
		for _, c := range composites {
			c.Digest = c.Digest.With(h.Remote.Digest) // its windows are read from there
		}
	}
	return h
}

// UsesHistory reports whether anything is recorded or read back.
func (c *Config) UsesHistory() bool {
	return c.History.Counters || len(c.Experiments) > 0 || len(c.Composite) > 0
}
