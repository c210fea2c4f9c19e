package config

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"net"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

const (
	defaultLease  = 10 * time.Second
	shortestLease = 2 * time.Second // etcd grants no less
	longestLease  = 10 * time.Minute
	defaultPrefix = "/cfagent/"
	etcdPort      = 2379
)

// Cluster says how an agent shares its work with others.
type Cluster struct {
	Etcd      Etcd
	Name      string
	Advertise string // the URL at which the others reach this agent, with no slash at the end
	Lease     time.Duration
	// Digest stands for all that should be the same on every agent. It depends
	// on no secret, so it may be shown and stored.
	Digest string

	keys Digest // of the cluster block itself
}

// Etcd is where a cluster keeps its state.
type Etcd struct {
	Endpoints []string // URLs, all of one scheme
	Username  string
	Password  collectors.Secret
	TLS       *tls.Config // nil for none
	Prefix    string      // it ends in a slash
}

// Clustered reports whether other agents may run parts of this configuration.
func (c *Config) Clustered() bool { return c.Cluster != nil }

func (c *Cluster) same(other *Cluster) bool {
	return c == other || c != nil && other != nil && c.keys == other.keys
}

type rawCluster struct {
	yamlfile.Place
	Etcd      *rawEtcd      `yaml:"etcd,required"`
	Name      string        `yaml:"name"`
	Advertise string        `yaml:"advertise"`
	Lease     time.Duration `yaml:"lease"`
}

type rawEtcd struct {
	yamlfile.Place
	Endpoints    []string          `yaml:"endpoints,required"`
	Username     string            `yaml:"username"`
	Password     collectors.Secret `yaml:"password"`
	PasswordFile string            `yaml:"password_file"`
	TLS          *rawTLS           `yaml:"tls"`
	Prefix       string            `yaml:"prefix"`
}

// cluster comes last, when all else has gone into l.shared.
func (l *loader) cluster(cfg *Config, top *rawConfig) *Cluster {
	raw := top.Cluster
	if raw == nil || raw.Etcd == nil {
		return nil
	}
	host, _ := os.Hostname() // failing that, the name is reported as empty
	c := &Cluster{Etcd: l.etcd(raw.Etcd), Name: given(&raw.Place, "name", raw.Name, host), Lease: given(&raw.Place, "lease", raw.Lease, defaultLease)}
	checkName(&raw.Place, c.Name)
	if c.Lease < shortestLease || c.Lease > longestLease || c.Lease%time.Second != 0 {
		raw.Errorf("lease", "want whole seconds, from 2s to 10m")
	}
	c.Advertise = advertise(cfg, top, host, c.Etcd.Endpoints)
	cfg.Web.Optional = false

	own := sha256.New()
	yamlfile.Dump(own, raw)
	fmt.Fprint(l.shared, cfg.MaxChanges, cfg.History.Counters)
	c.keys, c.Digest = Digest(own.Sum(nil)), fmt.Sprintf("%x", l.shared.Sum(nil)[:8])
	return c
}

func (l *loader) etcd(raw *rawEtcd) Etcd {
	at := &raw.Place
	e := Etcd{Username: raw.Username, Password: l.secret(at, "password", raw.Password, raw.PasswordFile)}
	e.Prefix = strings.TrimSuffix(cmp.Or(raw.Prefix, defaultPrefix), "/") + "/"
	if (raw.Username != "") != hasSecret(at, "password") {
		raw.Errorf("", "username and password go together")
	}
	if raw.Has("endpoints") && len(raw.Endpoints) == 0 {
		raw.Errorf("endpoints", "list at least one")
	}
	scheme := "http"
	if raw.Has("tls") || slices.ContainsFunc(raw.Endpoints, func(s string) bool { return strings.HasPrefix(s, "https://") }) {
		scheme, e.TLS = "https", l.tls(raw.TLS)
	}
	for i, endpoint := range raw.Endpoints {
		address, err := hostPort(strings.TrimSuffix(strings.TrimPrefix(endpoint, scheme+"://"), "/"), etcdPort)
		switch {
		case scheme == "https" && strings.HasPrefix(endpoint, "http://"):
			raw.Errorf("endpoints", "endpoint %d starts with http://, but TLS is in use", i+1)
		case err != nil:
			raw.Errorf("endpoints", "endpoint %d: want a URL with no path or password, such as https://192.0.2.7:%d", i+1, etcdPort)
		default:
			e.Endpoints = append(e.Endpoints, scheme+"://"+address)
		}
	}
	if e.Password != "" && e.TLS == nil && !onLoopback(e.Endpoints...) {
		raw.Warnf("endpoints", "without TLS the password crosses the network in the clear")
	}
	return e
}

// advertise returns the URL that is given, or else the one that listen implies.
func advertise(cfg *Config, top *rawConfig, hostname string, endpoints []string) string {
	raw := top.Cluster
	if cfg.Listen == "" {
		top.Errorf("listen", "the agents of a cluster ask each other at this address, so give one")
	}
	if raw.Has("advertise") {
		u, err := url.Parse(raw.Advertise)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
			raw.Errorf("advertise", "want the URL at which other agents reach this one, such as https://192.0.2.11:9750")
		}
		return strings.TrimSuffix(raw.Advertise, "/")
	}
	host, port, _ := net.SplitHostPort(cfg.Listen) // a fault has been reported
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = hostname
	}
	u := url.URL{Scheme: "http", Host: net.JoinHostPort(host, port)}
	if cfg.Web.Certificate != nil {
		u.Scheme = "https"
	}
	if port == "0" {
		top.Errorf("listen", "the agents of a cluster ask each other at this address, so give it a fixed port")
	} else if onLoopback(u.String()) && !onLoopback(endpoints...) {
		raw.Warnf("", "agents on other hosts cannot reach %s, so status and revert will not work across them; set listen", cfg.Listen)
	}
	return u.String()
}

func onLoopback(urls ...string) bool {
	return !slices.ContainsFunc(urls, func(text string) bool {
		u, err := url.Parse(text)
		return err != nil || !strings.EqualFold(u.Hostname(), "localhost") && !net.ParseIP(u.Hostname()).IsLoopback()
	})
}

// isOwnKey reports whether a key's value may differ between the agents of a
// cluster, as may the contents of a file that it names.
func isOwnKey(key string) bool {
	return strings.HasSuffix(key, "_file") || key == "known_hosts" || key == "hostname" || key == "engine_id"
}

func isOwnField(f reflect.StructField) bool {
	key, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
	return f.Type == reflect.TypeFor[collectors.Secret]() || isOwnKey(key)
}
