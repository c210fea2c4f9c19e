package config

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/collectors/icmp"
	"github.com/cfagent/cfagent/internal/experiment"
	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/units"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const (
	experimentPeriod = 10 * time.Second
	shortestPeriod   = 100 * time.Millisecond
	usualPingSize    = 56
)

// Experiment is something that is measured and recorded.
type Experiment struct {
	experiment.Spec
	Digest Digest
	Ping   *icmp.Options // if the agent itself measures it
}

// Experiment finds an experiment by its name, its number, or "exp" and its number.
func (c *Config) Experiment(ref string) *Experiment {
	id, _ := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(ref), "exp"), 10, 32)
	return cmp.Or(c.experiments[ref], c.experiments[strconv.FormatUint(id, 10)])
}

func (c *Config) addExperiment(e *Experiment) {
	c.Experiments = append(c.Experiments, e)
	for _, ref := range []string{e.Name, fmt.Sprint(e.ID)} {
		if ref != "" && ref != "0" && c.experiments[ref] == nil {
			c.experiments[ref] = e
		}
	}
}

// ExperimentLabels lists the experiments, in file order.
func (c *Config) ExperimentLabels() []string {
	return namesOf(c.Experiments, (*Experiment).Label)
}

type rawExperiment struct {
	yamlfile.Place
	ID     uint32            `yaml:"id"`
	Name   string            `yaml:"name"`
	Metric experiment.Metric `yaml:"metric,required"`
	Period time.Duration     `yaml:"period"`
	rawLink
	rawObject

	Hops    []rawHop `yaml:"hops"`
	Probe   string   `yaml:"probe"`
	Ping    *rawPing `yaml:"ping"`
	Counter string   `yaml:"counter"`
	ACL     string   `yaml:"acl"`
	Bytes   bool     `yaml:"bytes"`
}

type rawLink struct {
	Target    string        `yaml:"target"`
	Interface string        `yaml:"interface"`
	Direction rawDirection  `yaml:"direction"`
	Capacity  units.BitRate `yaml:"capacity"`
}

type rawHop struct {
	yamlfile.Place
	rawLink
}

type rawPing struct {
	yamlfile.Place
	Address string        `yaml:"address,required,short"`
	Count   int           `yaml:"count"`
	Timeout time.Duration `yaml:"timeout"`
	Size    int           `yaml:"size"`
}

type rawDirection collectors.Direction

func (d *rawDirection) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "in", "ingress":
		*d = rawDirection(collectors.In)
	case "out", "egress":
		*d = rawDirection(collectors.Out)
	default:
		return fmt.Errorf("want in or out, not %q", text)
	}
	return nil
}

// experimentName is what a rule's ExpID and a column of samples can both
// spell, and could not be taken for a number or for one of a, b and c.
var (
	experimentName = regexp.MustCompile(`^[A-Za-z_][\w.-]*$`)
	reservedName   = regexp.MustCompile(`(?i)^(exp\d+|time|timestamp|.*\.[abc])$`)
)

func (l *loader) experiments(cfg *Config, raws []rawExperiment) {
	ids, names := unique{}, unique{}
	periods, pings := map[string]time.Duration{}, map[string]*Experiment{}
	cfg.experiments = map[string]*Experiment{}
	for i := range raws {
		raw := &raws[i]
		switch {
		case raw.Has("id") && raw.ID == 0:
			raw.Errorf("id", "numbers start at 1: ExpID 0 is always 0")
		case raw.Has("id"):
			ids.claim(&raw.Place, "id", strconv.Itoa(int(raw.ID)))
		case !raw.Has("name"):
			raw.Errorf("", "give the experiment an id, a name, or both")
		}
		if raw.Has("name") {
			names.claim(&raw.Place, "name", strings.ToLower(raw.Name)) // columns of samples ignore case
			if !experimentName.MatchString(raw.Name) || reservedName.MatchString(raw.Name) {
				raw.Errorf("name", `%q cannot name an experiment: start with a letter, use letters, digits and _ . -, and avoid "time", "exp1" and the endings .a .b .c`, raw.Name)
			}
		}
		e := l.experiment(cfg, raw)
		checkSamePing(raw, e, pings)
		e.Digest = digest(l, raw).With(sha256.Sum256([]byte(e.Key())))
		periods[e.Key()] = min(e.Period, cmp.Or(periods[e.Key()], e.Period))
		cfg.addExperiment(e)
	}
	for _, e := range cfg.Experiments {
		e.Period = periods[e.Key()] // those that measure the same thing share one series
		e.Digest = e.Digest.With(digest(l, e.Period))
		for _, in := range e.Inputs {
			if t := cfg.Target(in.Target); t != nil {
				t.Digest = t.Digest.With(e.Digest)
			}
		}
	}
}

// checkSamePing warns of options that have no effect: a series has one source.
func checkSamePing(raw *rawExperiment, e *Experiment, firsts map[string]*Experiment) {
	if e.Ping == nil {
		return
	}
	first := cmp.Or(firsts[e.Key()], e)
	if firsts[e.Key()] = first; first.Ping.Count != e.Ping.Count || first.Ping.Timeout != e.Ping.Timeout {
		raw.Warnf("ping", "experiment %s measures the same thing, so its count and timeout are used", first.Label())
	}
}

func period(at *yamlfile.Place, given, usual time.Duration) time.Duration {
	if at.Has("period") && given < shortestPeriod {
		at.Errorf("period", "must be at least %s", shortestPeriod)
	}
	return cmp.Or(given, usual)
}

func (l *loader) experiment(cfg *Config, raw *rawExperiment) *Experiment {
	e := &Experiment{Spec: experiment.Spec{ID: raw.ID, Name: raw.Name, Metric: raw.Metric, Period: period(&raw.Place, raw.Period, experimentPeriod)}}
	only := func(keys ...string) {
		all := slices.Concat(objectKeys, []string{"target", "interface", "direction", "capacity", "hops", "probe", "ping", "counter", "acl", "bytes"})
		why := fmt.Sprintf("does not go with metric %s and %s", raw.Metric, keys[0])
		refuse(&raw.Place, why, slices.DeleteFunc(all, func(k string) bool { return slices.Contains(keys, k) })...)
	}
	for key, name := range map[string]string{"probe": raw.Probe, "counter": raw.Counter} {
		if raw.Has(key) && name == "" { // it would match every one
			raw.Errorf(key, "is empty")
		}
	}
	switch {
	case raw.Metric == "": // already reported
	case raw.Metric.IsPath() && raw.Has("hops"):
		only("hops", "capacity")
		if len(raw.Hops) == 0 {
			raw.Errorf("hops", "a path has at least one hop")
		}
		for _, hop := range raw.Hops {
			hop.Capacity = cmp.Or(hop.Capacity, raw.Capacity)
			e.Inputs = append(e.Inputs, cfg.link(&hop.Place, hop.rawLink))
		}
	case raw.Metric.IsPath():
		only("interface", "target", "direction", "capacity")
		e.Inputs = []experiment.Input{cfg.link(&raw.Place, raw.rawLink)}
	case raw.Metric == experiment.Rate || raw.Metric == experiment.Gauge:
		if raw.Metric == experiment.Rate {
			only(append([]string{"counter", "target", "interface", "direction", "acl", "bytes"}, objectKeys...)...)
		} else {
			only(append([]string{"counter", "target"}, objectKeys...)...)
		}
		e.Inputs = []experiment.Input{cfg.counter(raw)}
	case raw.Ping != nil:
		only("ping")
		e.Ping, e.Inputs = ping(raw)
	case raw.Has("probe"):
		only("probe", "target")
		cfg.targetAt(&raw.Place, raw.Target)
		e.Inputs = []experiment.Input{{Target: raw.Target, Rows: probeRows(raw.Metric, raw.Probe)}}
	case !raw.Has("ping"):
		raw.Errorf("", "metric %s needs target and probe, for a probe of the switch, or ping, for one from the agent", raw.Metric)
	}
	return e
}

func probeRows(metric experiment.Metric, name string) []collectors.Selector {
	return []collectors.Selector{{Kind: collectors.KindProbe, Metric: collectors.Metric(metric), Name: name}}
}

func ping(raw *rawExperiment) (*icmp.Options, []experiment.Input) {
	p := raw.Ping
	positive(&p.Place, "timeout", p.Timeout)
	if _, err := netip.ParseAddr(p.Address); err != nil && (p.Address == "" || strings.ContainsAny(p.Address, " :/")) {
		p.Errorf("address", "want an address or a host name, without a port")
	}
	within(&p.Place, "count", p.Count, 1, 100)
	within(&p.Place, "size", p.Size, 24, 65507)
	input := experiment.Input{Rows: probeRows(raw.Metric, p.Address)}
	if p.Size != 0 && p.Size != usualPingSize {
		input.Detail = fmt.Sprint("size ", p.Size)
	}
	return &icmp.Options{Address: p.Address, Count: p.Count, Timeout: p.Timeout, Size: p.Size}, []experiment.Input{input}
}

// targetAt returns the target that a mapping names, or reports that there is none.
func (c *Config) targetAt(at *yamlfile.Place, name string) *Target {
	t := c.Target(name)
	switch {
	case !at.Has("target"):
		at.Errorf("", `the key "target" is missing`)
	case t == nil:
		at.Errorf("target", "there is no target %q%s", name, c.hints.about(name, c.TargetNames))
	}
	return t
}

func (c *Config) link(at *yamlfile.Place, raw rawLink) experiment.Input {
	c.targetAt(at, raw.Target)
	if raw.Interface == "" {
		at.Errorf("interface", "name an interface, or list hops")
	}
	return experiment.Input{Target: raw.Target, Capacity: float64(raw.Capacity), Rows: []collectors.Selector{{
		Kind: collectors.KindInterface, Metric: collectors.Bytes,
		Interface: raw.Interface, Direction: cmp.Or(collectors.Direction(raw.Direction), collectors.Out),
	}}}
}

// counter finds the counter of a rate, or the object of a gauge.
func (c *Config) counter(raw *rawExperiment) experiment.Input {
	input := experiment.Input{Target: raw.Target}
	t := c.targetAt(&raw.Place, raw.Target)
	if t == nil {
		return input
	}
	name := raw.Counter
	if raw.Has("counter") == raw.given(&raw.Place) {
		raw.Errorf("", "give one of counter, %s", strings.Join(objectKeys, ", "))
		return input
	}
	if !raw.Has("counter") {
		name = raw.String()
		t.addObject(&raw.Place, name, raw.rawObject)
	}
	object, single := t.objects[name]
	if single {
		refuse(&raw.Place, "is for ACL counters, not single objects", "interface", "direction", "acl", "bytes")
		input.Detail = object.String()
	}
	if raw.Metric == experiment.Gauge {
		if !single {
			raw.Errorf("counter", "a gauge is a single object, but %s has no %q under counters:%s", t.Name, name, suggest.Hint(name, t.Counters))
		}
		input.Rows = []collectors.Selector{{Kind: collectors.KindCounter, Metric: collectors.Value, Name: name}}
		return input
	}
	input.Counter = t.counterFor(name)
	for _, row := range t.rowsFor(name) {
		row.Interface, row.Direction, row.ACL = raw.Interface, collectors.Direction(raw.Direction), cmp.Or(raw.ACL, row.ACL)
		if raw.Bytes {
			row.Metric = collectors.Bytes
		}
		input.Rows = append(input.Rows, row)
	}
	return input
}
