// Package config reads the configuration file and the files it names, and
// checks all that can be checked without a network. Nothing downstream
// validates again.
package config

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"hash"
	"os"
	"path/filepath"
	"regexp"
	"sync"

	cryptossh "golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/collectors/gnmi"
	"github.com/cfagent/cfagent/collectors/snmp"
	"github.com/cfagent/cfagent/internal/datadir"
	"github.com/cfagent/cfagent/internal/enforce/ssh"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

// Config is a valid configuration.
type Config struct {
	File        string
	DataDir     datadir.Dir
	Listen      string // "" for no listener
	Web         Web
	History     History
	MaxChanges  int // live at once, over all targets
	Targets     []*Target
	Experiments []*Experiment
	Composite   []*Composite
	Receivers   []Receiver
	Cluster     *Cluster // nil for an agent alone

	targets     map[string]*Target
	experiments map[string]*Experiment // by name, and by number
	hints       hints
}

// Target returns the target of that name, or nil.
func (c *Config) Target(name string) *Target { return c.targets[name] }

// TargetNames lists the targets, in file order.
func (c *Config) TargetNames() []string {
	return namesOf(c.Targets, func(t *Target) string { return t.Name })
}

// CounterNames lists the names under counters: of all targets.
func (c *Config) CounterNames() []string {
	var names []string
	for _, t := range c.Targets {
		names = append(names, t.Counters...)
	}
	return names
}

// NeedsRestart names a key that differs from an earlier configuration and that
// a running agent cannot follow, if there is one.
func (c *Config) NeedsRestart(earlier *Config) string {
	switch {
	case c.DataDir != earlier.DataDir:
		return "data_dir"
	case c.Listen != earlier.Listen:
		return "listen"
	case !c.Web.same(earlier.Web):
		return "web"
	case !c.Cluster.same(earlier.Cluster):
		return "cluster"
	}
	return ""
}

type rawConfig struct {
	yamlfile.Place
	DataDir     string          `yaml:"data_dir"`
	Listen      string          `yaml:"listen"`
	Web         rawWeb          `yaml:"web"`
	Defaults    rawDefaults     `yaml:"defaults"`
	Targets     []rawTarget     `yaml:"targets"`
	History     rawHistory      `yaml:"history"`
	Experiments []rawExperiment `yaml:"experiments"`
	Composite   []rawComposite  `yaml:"composite"`
	Enforce     rawLimits       `yaml:"enforce"`
	Notify      rawNotify       `yaml:"notify"`
	Cluster     *rawCluster     `yaml:"cluster"`
}

type rawDefaults struct {
	SNMP    *rawSNMP    `yaml:"snmp"`
	GNMI    *rawGNMI    `yaml:"gnmi"`
	Enforce *rawEnforce `yaml:"enforce"`
}

// loader carries what one call of Load shares between its parts.
type loader struct {
	dir   string
	diags rules.Diagnostics

	// A fleet names the same few files over and over.
	files        map[string]file
	policies     map[policyKey]*policyFile
	authorities  map[string]*x509.CertPool
	keyPairs     memo[[2]string, tls.Certificate]
	knownHosts   memo[string, *ssh.KnownHosts]
	keys         memo[keyFile, cryptossh.Signer]
	snmpProfiles library[*snmp.Profile]
	gnmiProfiles library[*gnmi.Profile]

	touched []Digest  // of the files read for the part in hand
	shared  hash.Hash // of what the agents of a cluster have in common; nil without one
}

type file struct {
	src    []byte
	err    error
	digest Digest
}

// memo keeps what came of loading each thing.
type memo[K comparable, V any] map[K]func() (V, error)

func (m memo[K, V]) get(key K, load func(K) (V, error)) (V, error) {
	if m[key] == nil {
		m[key] = sync.OnceValues(func() (V, error) { return load(key) })
	}
	return m[key]()
}

func newLoader(dir string) *loader {
	return &loader{
		dir: dir, files: map[string]file{}, policies: map[policyKey]*policyFile{}, authorities: map[string]*x509.CertPool{},
		keyPairs: memo[[2]string, tls.Certificate]{}, knownHosts: memo[string, *ssh.KnownHosts]{}, keys: memo[keyFile, cryptossh.Signer]{},
		snmpProfiles: library[*snmp.Profile]{snmp.Builtin, snmp.ParseProfile, map[string]*snmp.Profile{}},
		gnmiProfiles: library[*gnmi.Profile]{gnmi.Builtin, gnmi.ParseProfile, map[string]*gnmi.Profile{}},
	}
}

// Load reads a configuration. The Config is nil if the diagnostics hold an error.
func Load(file string) (*Config, rules.Diagnostics) {
	l := newLoader(filepath.Dir(file))
	src, err := textfile.Read(file, textfile.MaxSize)
	if err != nil {
		l.diags.Errorf(rules.Pos{File: file}, "%v", err)
		return nil, l.diags
	}
	var raw rawConfig
	decoder := yamlfile.Decoder{File: file, Diags: &l.diags, Env: os.LookupEnv}
	if !decoder.Decode(src, &raw) {
		return nil, l.diags
	}
	cfg := l.config(file, &raw)
	if l.diags.Err() != nil {
		cfg = nil
	}
	return cfg, capped(file, l.diags.Sorted())
}

func (l *loader) config(file string, raw *rawConfig) *Config {
	cfg := &Config{File: file, DataDir: l.dataDir(raw.DataDir), targets: map[string]*Target{}}
	if raw.Cluster != nil {
		l.shared = sha256.New()
	}
	names := unique{}
	for i := range raw.Targets {
		t := &raw.Targets[i]
		names.claim(&t.Place, "name", t.Name)
		cfg.targets[t.Name] = l.target(t, raw.Defaults)
		cfg.Targets = append(cfg.Targets, cfg.targets[t.Name])
	}
	l.experiments(cfg, raw.Experiments)
	l.composites(cfg, raw.Composite)
	cfg.History = l.history(&raw.History, cfg.Composite)
	for _, t := range cfg.Targets {
		t.checkEntries(&cfg.hints)
	}
	for _, u := range cfg.Units() {
		l.checkActions(u)
	}
	cfg.MaxChanges = cmp.Or(raw.Enforce.MaxChanges, maxAgentChanges)
	within(&raw.Enforce.Place, "max_changes", raw.Enforce.MaxChanges, 1, mostChanges)
	cfg.Receivers = l.receivers(&raw.Notify)
	cfg.Listen, cfg.Web = l.web(raw)
	cfg.Cluster = l.cluster(cfg, raw)
	return cfg
}

// path resolves a path that the file gives, which starts at the file's folder.
func (l *loader) path(p string) string {
	if filepath.IsAbs(p) {
		return p
	}
	return filepath.Join(l.dir, p)
}

// read returns the contents of the file that a key names.
func (l *loader) read(at *yamlfile.Place, key, name string) ([]byte, bool) {
	path := l.path(name)
	f, seen := l.files[path]
	if !seen {
		f.src, f.err = textfile.Read(path, textfile.MaxSize)
		f.digest = sha256.Sum256(f.src)
		l.files[path] = f
	}
	if l.shared != nil && !isOwnKey(key) {
		l.shared.Write(f.digest[:])
	}
	if l.touched = append(l.touched, f.digest); f.err != nil {
		at.Errorf(key, "cannot read %s: %v", path, f.err)
	}
	return f.src, f.err == nil
}

func sameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// unique finds names that are given twice.
type unique map[string]rules.Pos

func (u unique) claim(at *yamlfile.Place, key, name string) {
	if first, taken := u[name]; taken {
		at.Errorf(key, "%q is already used on line %d", name, first.Line)
		return
	}
	u[name] = at.Pos(key)
}

// plainName is what may name a target, so that it is one word in a log line
// and on a command line.
var plainName = regexp.MustCompile(`^[\pL\pN_][\pL\pN_.:-]*$`)

func checkName(at *yamlfile.Place, name string) {
	if !plainName.MatchString(name) {
		at.Errorf("name", "%q is not a name: use letters, digits and _ . : -", name)
	}
}

func namesOf[T any](items []T, name func(T) string) []string {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = name(item)
	}
	return names
}
