package config

import (
	"net/url"
	"slices"
	"strings"
	"time"

	cryptossh "golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/exos"
	"github.com/cfagent/cfagent/internal/enforce/gnmi"
	"github.com/cfagent/cfagent/internal/enforce/ssh"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/rules"
	"github.com/cfagent/cfagent/rules/clearflow"
)

const sshPort = 22

// rawDriver is an enforce: block of one driver.
type rawDriver interface {
	common() *rawEnforce
	// build returns what makes the driver, and where that connects to.
	build(l *loader, t *Target, timeout time.Duration) (newDriver func(Dial) enforce.Driver, where string)
}

var drivers = map[string]func() rawDriver{
	"exos": func() rawDriver { return new(rawEXOS) },
	"gnmi": func() rawDriver { return new(rawGNMIDriver) },
	"ssh":  func() rawDriver { return new(rawSSH) },
}

func (raw *rawEnforce) common() *rawEnforce { return raw }

func (l *loader) login(raw *rawEnforce) (string, collectors.Secret) {
	return raw.Username, l.secret(&raw.Place, "password", raw.Password, raw.PasswordFile)
}

type rawGNMIDriver struct {
	rawEnforce
	gnmi.Templates
}

// build uses the target's gnmi: block, though a user who may write can be
// given in place of the one who reads.
func (raw *rawGNMIDriver) build(l *loader, t *Target, timeout time.Duration) (func(Dial) enforce.Driver, string) {
	raw.Check()
	g := t.GNMI
	if g == nil {
		raw.common().Errorf("driver", "the gnmi driver needs the target's gnmi: block")
		return nil, ""
	}
	opts := gnmi.Options{Target: g.Target, Origin: g.Origin, Templates: raw.Templates, Config: gnmiclient.Config{
		Address: g.Address, Username: g.Username, Password: g.Password, TLS: g.TLS, Plaintext: g.Plaintext,
		Timeout: timeout, Keepalive: g.Keepalive, MaxMessageSize: g.MaxMessageSize,
	}}
	if user, password := l.login(raw.common()); user != "" {
		opts.Username, opts.Password = user, password
	}
	return func(dial Dial) enforce.Driver {
		opts := opts
		opts.Dial = dial
		return gnmi.New(opts)
	}, strings.TrimSpace(g.Address + " " + g.Target)
}

type rawEXOS struct {
	rawEnforce
	URL        string  `yaml:"url,required"`
	TLS        *rawTLS `yaml:"tls"`
	Standalone bool    `yaml:"standalone"`
}

func (raw *rawEXOS) build(l *loader, _ *Target, timeout time.Duration) (func(Dial) enforce.Driver, string) {
	opts := exos.Options{URL: raw.URL, Timeout: timeout, Standalone: raw.Standalone}
	if opts.Username, opts.Password = l.login(raw.common()); opts.Username == "" {
		raw.Errorf("", "the exos driver needs a username")
	}
	u, err := url.Parse(raw.URL)
	switch {
	case err != nil || u.Host == "" || u.User != nil || u.Scheme != "https" && u.Scheme != "http":
		raw.Errorf("url", "want a URL such as https://192.0.2.1, without a user or password")
		return nil, ""
	case u.Scheme == "https":
		opts.TLS = l.tls(raw.TLS)
	default:
		refuse(&raw.Place, "needs a URL that starts with https://", "tls")
	}
	return func(dial Dial) enforce.Driver {
		opts := opts
		opts.Dial = dial
		return exos.New(opts)
	}, u.Host
}

// warnOfCopy names the entries that a dynamic copy of another would disturb.
func (l *loader) warnOfCopy(t *Target, entry enforce.Entry, action rules.Action) {
	p := slices.IndexFunc(t.policies, func(p applied) bool { return p.label() == entry.Policy })
	if t.Enforce.Driver != "exos" || p < 0 {
		return
	}
	feeders := t.policies[p].feeders[entry.Counter]
	if i := slices.IndexFunc(feeders, func(e *clearflow.Entry) bool { return e.Name != entry.Name }); i >= 0 {
		l.diags.Warnf(action.Pos, "%s also counts in %s, which may therefore read too low while %s is copied; give each entry its own counter",
			feeders[i].Name, entry.Counter, entry.Name)
	}
	for _, earlier := range t.policies[p].Entries {
		if earlier.Name == entry.Name {
			return
		}
		if exos.Overlaps(declaredEntry(earlier), entry) {
			l.diags.Warnf(action.Pos, "the dynamic copy of %s will outrank the earlier entry %s (line %d), which may match the same packets",
				entry.Name, earlier.Name, earlier.Pos.Line)
		}
	}
}

type rawSSH struct {
	rawEnforce
	Address            string            `yaml:"address,required"`
	KeyFile            string            `yaml:"key_file"`
	Passphrase         collectors.Secret `yaml:"passphrase"`
	PassphraseFile     string            `yaml:"passphrase_file"`
	KnownHosts         string            `yaml:"known_hosts"`
	HostKey            string            `yaml:"host_key"`
	EnablePasswordFile string            `yaml:"enable_password_file"`
	ssh.Commands
}

// keyFile is a private key. Unlocking one is slow by design.
type keyFile struct {
	path       string
	passphrase collectors.Secret
}

func (k keyFile) load() (cryptossh.Signer, error) { return ssh.LoadKey(k.path, k.passphrase) }

func (raw *rawSSH) build(l *loader, _ *Target, timeout time.Duration) (func(Dial) enforce.Driver, string) {
	at := &raw.common().Place
	raw.EnablePassword = l.secret(at, "enable_password", raw.EnablePassword, raw.EnablePasswordFile)
	raw.Check()
	opts := ssh.Options{Address: address(at, raw.Address, sshPort), Timeout: timeout, Commands: raw.Commands}
	if opts.Username, opts.Password = l.login(raw.common()); opts.Username == "" || !at.Has("key_file") && !hasSecret(at, "password") {
		at.Errorf("", "the ssh driver needs a username, and a key_file or a password")
	}
	// load reads a file for the digest's sake, and then has the driver parse it.
	load := func(key, file string, parse func(path string) error) {
		src, ok := l.read(at, key, file)
		if !ok {
			return
		}
		switch err := parse(l.path(file)); {
		case err != nil && textfile.Marked(src):
			at.Errorf(key, "%s has a byte-order mark or is in UTF-16, which ssh does not read either; save it as plain UTF-8", l.path(file))
		case err != nil:
			at.Errorf(key, "%s: %v", l.path(file), err)
		}
	}
	if at.Has("key_file") {
		load("key_file", raw.KeyFile, func(path string) (err error) {
			opts.Key, err = l.keys.get(keyFile{path, l.secret(at, "passphrase", raw.Passphrase, raw.PassphraseFile)}, keyFile.load)
			return err
		})
	}
	switch {
	case at.Has("known_hosts") == at.Has("host_key"):
		at.Errorf("", "give either known_hosts or host_key, to be sure of the switch; ssh-keyscan prints a line for both")
	case at.Has("known_hosts"):
		load("known_hosts", raw.KnownHosts, func(path string) error {
			hosts, err := l.knownHosts.get(path, ssh.LoadKnownHosts)
			if err == nil {
				opts.HostKeys, opts.HostKeyAlgorithms, err = hosts.For(opts.Address)
			}
			return err
		})
	default:
		var err error
		if opts.HostKeys, opts.HostKeyAlgorithms, err = ssh.PinnedHostKey(raw.HostKey, opts.Address); err != nil {
			at.Errorf("host_key", "%v", err)
		}
	}
	return func(dial Dial) enforce.Driver {
		opts := opts
		opts.Dial = dial
		return ssh.New(opts)
	}, opts.Address
}
