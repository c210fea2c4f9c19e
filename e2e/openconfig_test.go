//go:build e2e && linux

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
)

const aclsFile = "testdata/acls.json"

// aclRows is a gNMI service with the rows of aclsFile. It takes any Set, and
// keeps each for ygot to judge.
type aclRows struct {
	pb.UnimplementedGNMIServer

	mu      sync.Mutex
	rows    map[string]map[string]json.RawMessage // by "name type sequence"
	sets    []string                              // in protojson
	effects []string                              // "row action"
}

func newACLRows(t *testing.T) *aclRows {
	t.Helper()
	var config struct {
		ACL struct {
			Sets struct {
				List []struct {
					Name, Type string
					Entries    map[string][]map[string]json.RawMessage `json:"acl-entries"`
				} `json:"acl-set"`
			} `json:"acl-sets"`
		} `json:"openconfig-acl:acl"`
	}
	must(t, json.Unmarshal([]byte(readFile(t, aclsFile)), &config))
	s := &aclRows{rows: map[string]map[string]json.RawMessage{}}
	for _, set := range config.ACL.Sets.List {
		for _, row := range set.Entries["acl-entry"] {
			s.rows[rowName(set.Name, set.Type, string(row["sequence-id"]))] = row
		}
	}
	return s
}

func rowName(acl, kind, sequence string) string {
	return acl + " " + strings.TrimPrefix(kind, "openconfig-acl:") + " " + sequence
}

func rowAt(path *pb.Path) string {
	keys := map[string]string{}
	for _, elem := range path.GetElem() {
		maps.Copy(keys, elem.GetKey())
	}
	return rowName(keys["name"], keys["type"], keys["sequence-id"])
}

func (s *aclRows) Get(_ context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	path := req.GetPath()[0]
	row, found := s.rows[rowAt(path)]
	if !found {
		return nil, status.Error(codes.NotFound, "there is no such row")
	}
	text, err := json.Marshal(row)
	update := &pb.Update{Path: path, Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: text}}}
	return &pb.GetResponse{Notification: []*pb.Notification{{Update: []*pb.Update{update}}}}, err
}

func (s *aclRows) Set(_ context.Context, req *pb.SetRequest) (*pb.SetResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	text, err := protojson.Marshal(req)
	s.sets = append(s.sets, string(text))
	for _, u := range req.GetUpdate() {
		name, action := rowAt(u.GetPath()), u.GetVal().GetJsonIetfVal()
		s.effects = append(s.effects, name+" "+strings.TrimPrefix(strings.Trim(string(action), `"`), "openconfig-acl:"))
		if row := s.rows[name]; row != nil {
			row["actions"] = fmt.Appendf(nil, `{"config": {"forwarding-action": %s}}`, action)
		}
	}
	return &pb.SetResponse{}, err
}

func (s *aclRows) received() (sets, effects []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.sets), slices.Clone(s.effects)
}

// floodRows has an agent change every row during a flood, and one that does not
// exist. It returns the commands that the agent printed.
func floodRows(t *testing.T, rows *aclRows, flags ...string) (printed []string) {
	t.Helper()
	sw, address := startManaged(t, "exos"), freeAddress(t, loopback4).String()
	serveGNMI(t, address, rows)
	p := cfagent(t, files{
		"guard.pol": guardPolicy(
			"deny v4; deny v6; deny mac; permit rejected; deny mistyped;",
			"permit v4; permit v6; permit mac; deny rejected; permit mistyped;"),
		configFile: fmt.Sprintf(`
targets:
  - name: sw
    snmp: {address: %q, community: public}
    gnmi: {address: %q, plaintext: true}
    use: {counters: snmp}
    policies: [guard.pol]
    entries:
      - {entry: v4, acl: EDGE, type: ipv4, sequence: 10}
      - {entry: v6, acl: EDGE, type: ipv6, sequence: 10}
      - {entry: mac, acl: HOSTS, type: mac, sequence: 10}
      - {entry: rejected, acl: EDGE, type: ipv4, sequence: 20}
      - {entry: mistyped, acl: EDGE, type: ipv4, sequence: 100}
    enforce: {driver: gnmi, allow_wider: true}
`, sw.snmp, address),
	}, append([]string{"run", "--json", "-c", configFile}, flags...)...)
	p.start(t)
	a := &agent{p, follow[event](p.stdout, p)}
	commands := func() (all []string) {
		for _, e := range follow[struct{ Commands []string }](p.stdout, p).all(t) {
			all = append(all, e.Commands...)
		}
		return all
	}
	sw.setRate(t, floodRate)
	a.await(t, on{kind: "failed", saying: "deny mistyped (EDGE/100): the switch has no such entry"})
	sw.setRate(t, calmRate)
	a.until(t, "four changes to be made and undone", func() bool { return len(commands()) >= 8 })
	a.stop(t)
	return commands()
}

func TestOpenConfigSets(t *testing.T) {
	t.Parallel()
	rows := newACLRows(t)
	wouldSend := floodRows(t, rows, "--dry-run")
	if sets, _ := rows.received(); len(sets) > 0 {
		t.Fatalf("a dry run sent %q", sets)
	}
	if diff := cmp.Diff(floodRows(t, rows), wouldSend); diff != "" {
		t.Errorf("commands (-real run +dry run):\n%s", diff)
	}
	mentions(t, wouldSend[0], "set update /acl/acl-sets/acl-set[name=EDGE]",
		`/acl-entries/acl-entry[sequence-id=10]/actions/config/forwarding-action "openconfig-acl:DROP"`)
	sets, effects := rows.received()
	if diff := cmp.Diff([]string{
		"EDGE ACL_IPV4 10 DROP", "EDGE ACL_IPV6 10 DROP", "HOSTS ACL_L2 10 DROP", "EDGE ACL_IPV4 20 ACCEPT",
		"EDGE ACL_IPV4 10 ACCEPT", "EDGE ACL_IPV6 10 ACCEPT", "HOSTS ACL_L2 10 ACCEPT", "EDGE ACL_IPV4 20 REJECT",
	}, effects); diff != "" {
		t.Fatalf("Sets (-want +got):\n%s", diff)
	}

	t.Run("ygot", func(t *testing.T) {
		corpus(t, "yang/openconfig-acl.yang")
		yang, err := filepath.Abs(filepath.Join(os.Getenv("CFAGENT_CORPUS"), "yang"))
		must(t, err)
		// The last request shows that ygot can tell.
		requests := append(slices.Clone(sets), strings.Replace(sets[0], "forwarding-action", "forwarding-actions", 1))
		var complaints strings.Builder
		check := exec.CommandContext(t.Context(), "go", "run", "-C", "ygotcheck", ".", yang, filepath.Join("..", aclsFile))
		check.Stdin, check.Stderr = strings.NewReader(strings.Join(requests, "\n")), &complaints
		verdicts, err := check.Output()
		if !strings.HasPrefix(string(verdicts), strings.Repeat("ok\n", len(sets))+"rejected: ") {
			t.Errorf("want all but the last request to pass:\n%s%s%v", verdicts, &complaints, err)
		}
	})
}
