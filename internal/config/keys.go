package config

import (
	"crypto/tls"
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/internal/yamlfile"
)

// own reports whether a key is given in place, rather than under defaults.
func own(at *yamlfile.Place, key string) bool { return at.Has(key) && !at.Inherited(key) }

// refuse reports each of the keys that is given in place. Defaults serve
// many targets, so one that does not apply here is no fault.
func refuse(at *yamlfile.Place, why string, keys ...string) {
	for _, key := range keys {
		if own(at, key) {
			at.Errorf(key, "%s", why)
		}
	}
}

// given returns the value of a key for which zero has a meaning of its own.
func given[T any](at *yamlfile.Place, key string, value, usual T) T {
	if at.Has(key) {
		return value
	}
	return usual
}

func positive(at *yamlfile.Place, key string, d time.Duration) {
	if at.Has(key) && d <= 0 {
		at.Errorf(key, "must be more than 0")
	}
}

func within(at *yamlfile.Place, key string, n, least, most int) {
	if at.Has(key) && (n < least || n > most) {
		at.Errorf(key, "want %d to %d", least, most)
	}
}

func hasSecret(at *yamlfile.Place, key string) bool { return at.Has(key) || at.Has(key+"_file") }

// secret returns the value of key, or the contents of the file that key_file names.
func (l *loader) secret(at *yamlfile.Place, key string, value collectors.Secret, file string) collectors.Secret {
	fileKey := key + "_file"
	switch {
	case at.Has(key) && at.Has(fileKey) && own(at, key) == own(at, fileKey):
		at.Errorf(fileKey, "give either %s or %s", key, fileKey)
	case at.Has(fileKey) && !own(at, key):
		src, ok := l.read(at, fileKey, file)
		lines := slices.DeleteFunc(strings.Split(string(textfile.Exact(src)), "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
		switch value = collectors.Secret(strings.Join(lines, "\n")); {
		case !ok:
		case len(lines) != 1 || strings.Contains(lines[0], "\x00"):
			at.Errorf(fileKey, "%s must hold the secret on one line, and nothing else", l.path(file))
		case strings.TrimSpace(lines[0]) != lines[0]: // as "echo secret > file" leaves on Windows
			at.Warnf(fileKey, "the secret in %s starts or ends with a space, which is taken as part of it", l.path(file))
		}
	case at.Has(key) && value == "":
		at.Errorf(key, "is empty")
	}
	return value
}

type rawTLS struct {
	yamlfile.Place
	CAFile             string `yaml:"ca_file"`
	CertFile           string `yaml:"cert_file"`
	KeyFile            string `yaml:"key_file"`
	ServerName         string `yaml:"server_name"`
	InsecureSkipVerify bool   `yaml:"insecure_skip_verify"`
}

// tls returns a client's settings, which verify against the system's roots if raw is nil.
func (l *loader) tls(raw *rawTLS) *tls.Config {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if raw == nil {
		return cfg
	}
	cfg.ServerName, cfg.InsecureSkipVerify = raw.ServerName, raw.InsecureSkipVerify
	if raw.Has("ca_file") {
		cfg.RootCAs = l.authority(raw)
	}
	cfg.Certificates = l.keyPair(&raw.Place, raw.CertFile, raw.KeyFile)
	return cfg
}

// authority reads a ca_file, once for all the targets that name it.
func (l *loader) authority(raw *rawTLS) *x509.CertPool {
	pem, ok := l.read(&raw.Place, "ca_file", raw.CAFile)
	if pool := l.authorities[raw.CAFile]; pool != nil || !ok {
		return pool
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(textfile.Exact(pem)) {
		raw.Errorf("ca_file", "%s holds no PEM certificate", l.path(raw.CAFile))
		return nil
	}
	l.authorities[raw.CAFile] = pool
	return pool
}

func (l *loader) keyPair(at *yamlfile.Place, certFile, keyFile string) []tls.Certificate {
	if !at.Has("cert_file") || !at.Has("key_file") {
		if at.Has("cert_file") || at.Has("key_file") {
			at.Errorf("", "cert_file and key_file go together")
		}
		return nil
	}
	cert, haveCert := l.read(at, "cert_file", certFile)
	key, haveKey := l.read(at, "key_file", keyFile)
	pair, err := l.keyPairs.get([2]string{certFile, keyFile}, func([2]string) (tls.Certificate, error) {
		return tls.X509KeyPair(textfile.Exact(cert), textfile.Exact(key))
	})
	if haveCert && haveKey && err != nil {
		at.Errorf("cert_file", "%v", err)
	}
	return []tls.Certificate{pair}
}
