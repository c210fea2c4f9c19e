package demo

import (
	"context"
	"crypto/rand"
	_ "embed"
	"errors"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"text/template"
	"time"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/lab"
	"github.com/cfagent/cfagent/internal/transfer"
	"github.com/cfagent/cfagent/internal/window"
)

var (
	//go:embed dns-guard.pol
	policy string
	//go:embed above-yesterday.rule
	compositeRule string
	//go:embed cfagent.yaml.tmpl
	configTemplate string
)

const ports = 4

// stage is what surrounds the agent. The template reads its exported fields.
type stage struct {
	Edge, Leaf      *lab.Member
	JSONRPC, Syslog net.Addr
	Listen, Token   string

	fleet   *lab.Fleet
	jsonRPC net.Listener
	syslog  *net.UDPConn
}

func newStage(listen string) (st *stage, err error) {
	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	st = &stage{Listen: listen, Token: rand.Text()}
	if listen == "" {
		if st.Listen, err = freeAddress(); err != nil {
			return nil, err
		}
	}
	if st.syslog, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback)); err != nil {
		return nil, err
	}
	if st.jsonRPC, err = net.Listen("tcp", loopback.String()); err != nil {
		return nil, errors.Join(err, st.syslog.Close())
	}
	counters := []string{"dnsPkts", "ntpPkts"}
	st.fleet, err = lab.Listen(loopback, []lab.Spec{
		{Name: "edge1", Vendor: lab.Extreme, Ports: ports, Counters: counters, Rate: calmRate},
		{Name: "leaf1", Vendor: lab.OpenConfig, Ports: ports, Counters: counters, Rate: calmRate},
	})
	if err != nil {
		return nil, errors.Join(err, st.syslog.Close(), st.jsonRPC.Close())
	}
	st.Edge, st.Leaf, st.JSONRPC, st.Syslog = st.fleet.Members[0], st.fleet.Members[1], st.jsonRPC.Addr(), st.syslog.LocalAddr()
	return st, nil
}

// freeAddress stays off the usual port, which a real agent may want.
func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

// writeFiles returns the path of the configuration.
func (st *stage) writeFiles(ctx context.Context, dir string) (string, error) {
	var yaml strings.Builder
	if err := template.Must(template.New("").Parse(configTemplate)).Execute(&yaml, st); err != nil {
		return "", err
	}
	for name, text := range map[string]string{"cfagent.yaml": yaml.String(), "dns-guard.pol": policy, "above-yesterday.rule": compositeRule} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			return "", err
		}
	}
	file := filepath.Join(dir, "cfagent.yaml")
	cfg, diags := config.Load(file)
	if cfg == nil {
		return "", diags
	}
	_, err := transfer.Import(ctx, cfg, transfer.Series{cfg.Experiments[0].Key(): pastDays(time.Now())}, func(int, int) {})
	return file, err
}

// pastDays makes up two days of DNS traffic that rises and falls daily, and
// ends at the lab's own rate.
func pastDays(now time.Time) (points []window.Point) {
	const step = time.Minute
	for ago := 48 * time.Hour; ago > 0; ago -= step {
		daily, ripple := math.Sin(ago.Hours()*math.Pi/12), math.Sin(ago.Minutes()/7)*math.Sin(ago.Minutes()/23)
		v := math.Round(ports * calmRate * (1 + 0.6*daily + 0.08*ripple))
		points = append(points, window.Point{At: now.Add(-ago), Every: step, A: v, B: v, C: v})
	}
	return points
}
