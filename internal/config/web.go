package config

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/datadir"
	"github.com/cfagent/cfagent/internal/textfile"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

const (
	defaultListen = "127.0.0.1:9750"
	// shortToken is the length below which a token might be guessed.
	shortToken = 16
)

// Web says how the page, the API and the metrics are served.
type Web struct {
	Optional       bool              // nobody chose the address, so the agent may run without it
	Token          collectors.Secret // "" for the one in the data folder
	Certificate    *tls.Certificate  // nil for plain HTTP
	ExportCounters bool
}

// same reports whether the two differ in no more than a renewed certificate.
func (w Web) same(other Web) bool {
	return w.Token == other.Token && w.ExportCounters == other.ExportCounters && (w.Certificate == nil) == (other.Certificate == nil)
}

type rawWeb struct {
	yamlfile.Place
	Token          collectors.Secret `yaml:"token"`
	TokenFile      string            `yaml:"token_file"`
	TLS            *rawServerTLS     `yaml:"tls"`
	ExportCounters bool              `yaml:"export_counters"`
}

type rawServerTLS struct {
	yamlfile.Place
	CertFile string `yaml:"cert_file,required"`
	KeyFile  string `yaml:"key_file,required"`
}

func (l *loader) web(top *rawConfig) (listen string, w Web) {
	raw := &top.Web
	listen = given(&top.Place, "listen", top.Listen, defaultListen)
	w = Web{Optional: !top.Has("listen"), Token: l.secret(&raw.Place, "token", raw.Token, raw.TokenFile), ExportCounters: raw.ExportCounters}
	if t := raw.TLS; t != nil {
		if pairs := l.keyPair(&t.Place, t.CertFile, t.KeyFile); len(pairs) > 0 {
			w.Certificate = &pairs[0]
		}
	}
	tokenKey := "token"
	if raw.Has("token_file") {
		tokenKey = "token_file"
	}
	if strings.ContainsFunc(string(w.Token), func(r rune) bool { return r <= ' ' || r > '~' }) {
		raw.Errorf(tokenKey, "a token goes in an HTTP header, so it must be ASCII without spaces")
	}

	host, port, _ := net.SplitHostPort(listen) // a fault leaves no port
	_, err := strconv.ParseUint(port, 10, 16)
	switch {
	case listen == "":
	case err != nil:
		top.Errorf("listen", `want host:port, such as %s, or "" for none`, defaultListen)
	case !strings.EqualFold(host, "localhost") && !net.ParseIP(host).IsLoopback():
		if raw.TLS == nil {
			top.Warnf("listen", "other hosts can reach this address, and without web.tls the token crosses the network in the clear")
		}
		if w.Token != "" && len(w.Token) < shortToken {
			raw.Warnf(tokenKey, "other hosts can reach the API, and a token of under %d characters may be guessed", shortToken)
		}
	}
	return listen, w
}

// dataDirKey finds the key in a file that is no longer YAML: at the start of a
// line, or between braces.
var dataDirKey = regexp.MustCompile(`(?im)^(?:data_dir[ \t]*:.*|[^#\n]*[{,][ \t]*(data_dir[ \t]*:[ \t]*(?:"[^"\n]*"|'[^'\n]*'|[^,}\n]*)))`)

// DataDirOf reads only data_dir from a configuration, so that a running agent
// can be found whatever else is wrong with the file.
func DataDirOf(file string) (datadir.Dir, error) {
	src, err := textfile.Read(file, textfile.MaxSize)
	if err != nil {
		return "", fmt.Errorf("%s: %w", file, err)
	}
	var (
		diags rules.Diagnostics
		raw   struct {
			yamlfile.Place
			DataDir string `yaml:"data_dir"`
		}
	)
	decoder := yamlfile.Decoder{File: file, Diags: &diags, Env: os.LookupEnv}
	if !decoder.Decode(src, &raw) {
		if m := dataDirKey.FindSubmatchIndex(src); m != nil {
			from, to := max(m[0], m[2]), m[1]
			itsLine := strings.Repeat("\n", strings.Count(string(src[:from]), "\n")) + string(src[from:to])
			if !decoder.Decode([]byte(itsLine), &raw) {
				return "", diags[0:1]
			}
		}
	}
	if i := slices.IndexFunc(diags, func(d rules.Diagnostic) bool { return d.Pos == raw.Pos("data_dir") }); i >= 0 && raw.Has("data_dir") && raw.DataDir == "" {
		return "", diags[i : i+1]
	}
	return newLoader(filepath.Dir(file)).dataDir(raw.DataDir), nil
}

func (l *loader) dataDir(given string) datadir.Dir { return datadir.Dir(l.path(cmp.Or(given, "data"))) }
