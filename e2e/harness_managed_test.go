//go:build e2e && linux

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	simulated "github.com/cfagent/cfagent/internal/lab"
)

// writingDrivers are those that a managed switch can be changed by.
var writingDrivers = []string{"gnmi", "exos"}

// A managed switch is a simulated one inside the test, which can therefore
// see each write that it gets, and decide what becomes of it. Its one port
// counts "dns".
type managed struct {
	*simulated.Switch
	driver  string
	snmp    string // the address of its SNMP agent
	control string // the address or URL of its driver's service

	hidesBoot atomic.Bool
	meddler   atomic.Pointer[meddler]

	mu     sync.Mutex
	writes []string // that took effect
}

// A meddler carries out a write by calling do, now, later or never, and says
// whether the agent is to get the reply.
type meddler func(do func()) (reply bool)

func startManaged(t *testing.T, driver string) *managed {
	t.Helper()
	m := &managed{driver: driver, Switch: simulated.NewSwitch(simulated.Spec{Name: "sw", Ports: 1, Counters: []string{"dns"}, Rate: calmRate})}
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	m.snmp = conn.LocalAddr().String()
	go m.ServeSNMP(t.Context(), conn, "public") //nolint:errcheck // only the test's end ends it

	if driver == "exos" {
		server := httptest.NewServer(http.HandlerFunc(m.serveEXOS))
		t.Cleanup(server.Close)
		m.control = server.URL
		return m
	}
	inner, err := grpc.NewClient("passthrough:sw", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return m.DialGNMI(ctx, "", "") }))
	must(t, err)
	t.Cleanup(func() { inner.Close() })
	m.control = freeAddress(t, loopback4).String()
	serveGNMI(t, m.control, gnmiRelay{sw: m, inner: pb.NewGNMIClient(inner)})
	return m
}

// config returns a configuration whose one target, "sw", runs guard.pol.
func (m *managed) config() string {
	const quick = "hold_down: 0s, verify: 500ms, timeout: 3s"
	if m.driver == "exos" {
		return fmt.Sprintf(`
targets:
  - name: sw
    snmp: {address: %q, community: public}
    policies: [guard.pol]
    enforce: {driver: exos, url: %q, username: cf, password: lab-secret, %s}
`, m.snmp, m.control, quick)
	}
	return fmt.Sprintf(`
targets:
  - name: sw
    gnmi: {address: %q, plaintext: true}
    policies: [guard.pol]
    entries: [{entry: watched, acl: lab, type: ipv4, sequence: 10}]
    enforce: {driver: gnmi, cli_origin: cli, allow_wider: true, %s}
`, m.control, quick)
}

// guardPolicy is like floodPolicy for the counter "dns", with other actions.
func guardPolicy(then, otherwise string) string {
	return fmt.Sprintf(`%s
entry flood { if { delta dns >= %d; period 0.5; } then { %s } else { %s } }
`, idlePolicy, threshold, then, otherwise)
}

// idlePolicy is guardPolicy without the rule under test.
const idlePolicy = `
entry watched { if { protocol udp; } then { count dns; } }
entry pulse { if { delta dns >= 0; period 0.5; } then { syslog "pulse" DEBU 1; } }`

func (m *managed) setRate(t *testing.T, rate float64) {
	t.Helper()
	must(t, m.SetRate("1:1", "dns", rate))
}

// blocks reports whether the switch drops the flood.
func (m *managed) blocks() bool {
	return m.Denied("dns") || slices.ContainsFunc(m.DynamicRules(), func(r simulated.DynamicRule) bool {
		return len(r.Bound) > 0 && slices.Contains(r.Actions, "deny")
	})
}

// pristine reports whether the switch holds no change, nor a part of one.
func (m *managed) pristine() bool {
	return !m.Denied("dns") && len(m.DynamicRules()) == 0 && len(m.Sequences()) == 1
}

// written returns the writes that have taken effect and start with a prefix.
func (m *managed) written(prefix string) []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.writes), func(w string) bool { return !strings.HasPrefix(w, prefix) })
}

func (m *managed) write(text string, effect func()) (reply bool) {
	do := func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		effect()
		m.writes = append(m.writes, text)
	}
	if meddle := m.meddler.Load(); meddle != nil {
		return (*meddle)(do)
	}
	do()
	return true
}

// exos sends a command straight to the switch.
func (m *managed) exos(command string) *httptest.ResponseRecorder {
	body := fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": "cli", "params": [%q]}`, command)
	r, reply := httptest.NewRequest(http.MethodPost, "/jsonrpc", strings.NewReader(body)), httptest.NewRecorder()
	r.SetBasicAuth("cf", "lab-secret")
	m.EXOS("cf", "lab-secret").ServeHTTP(reply, r)
	return reply
}

func (m *managed) serveEXOS(w http.ResponseWriter, r *http.Request) {
	var request struct{ Params [1]string }
	var body bytes.Buffer
	if json.NewDecoder(io.TeeReader(r.Body, &body)).Decode(&request) != nil {
		return // the agent was killed in mid-request
	}
	command := request.Params[0]
	if strings.HasPrefix(command, "show ") {
		r.Body = io.NopCloser(&body)
		m.EXOS("cf", "lab-secret").ServeHTTP(w, r)
		return
	}
	var reply *httptest.ResponseRecorder
	if !m.write(command, func() { reply = m.exos(command) }) {
		panic(http.ErrAbortHandler)
	}
	_, _ = reply.Body.WriteTo(w) // fails only if the agent has gone
}

// A gnmiRelay stands before a switch's gNMI, and adds commands to it.
type gnmiRelay struct {
	pb.UnimplementedGNMIServer
	sw    *managed
	inner pb.GNMIClient
}

func (g gnmiRelay) Capabilities(ctx context.Context, req *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	reply, err := g.inner.Capabilities(ctx, req)
	if err == nil && g.sw.hidesBoot.Load() {
		reply.SupportedModels = slices.DeleteFunc(reply.SupportedModels, func(m *pb.ModelData) bool { return m.GetName() == "openconfig-system" })
	}
	return reply, err
}

func (g gnmiRelay) Get(ctx context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	if g.sw.hidesBoot.Load() && strings.Contains(req.String(), "system") {
		return nil, status.Error(codes.Unimplemented, "there is no /system")
	}
	return g.inner.Get(ctx, req)
}

func (g gnmiRelay) Set(ctx context.Context, req *pb.SetRequest) (*pb.SetResponse, error) {
	reply, value := new(pb.SetResponse), req.GetUpdate()[0].GetVal()
	var err error
	text, effect := value.GetAsciiVal(), func() {}
	if text == "" {
		text, effect = string(value.GetJsonIetfVal()), func() { reply, err = g.inner.Set(context.WithoutCancel(ctx), req) }
	}
	if !g.sw.write(text, effect) {
		return nil, status.Error(codes.Unavailable, "the reply was lost")
	}
	return reply, err
}

func (g gnmiRelay) Subscribe(outer pb.GNMI_SubscribeServer) error {
	req, err := outer.Recv()
	if err != nil {
		return err
	}
	inner, err := g.inner.Subscribe(outer.Context())
	if err == nil {
		err = inner.Send(req)
	}
	for err == nil {
		var reply *pb.SubscribeResponse
		if reply, err = inner.Recv(); err == nil {
			err = outer.Send(reply)
		}
	}
	return err
}
