package lab_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/internal/lab"
)

func (b bench) postRPC(password, body string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(http.MethodPost, "/jsonrpc", strings.NewReader(body)), httptest.NewRecorder()
	r.SetBasicAuth("cf", password)
	b.EXOS("cf", "pw").ServeHTTP(w, r)
	return w
}

// exos runs a command, and wants some words on its screen however they are spaced.
func (b bench) exos(command, want string) {
	b.tb.Helper()
	var reply struct{ Result []map[string]string }
	must(b.tb, json.NewDecoder(b.postRPC("pw", fmt.Sprintf(`{"id":1,"method":"cli","params":[%q]}`, command)).Body).Decode(&reply))
	if got := strings.Join(strings.Fields(reply.Result[0]["CLIoutput"]+" "+reply.Result[1]["status"]), " "); !strings.Contains(got, want) {
		b.tb.Errorf("%s: got %q, want %q in it", command, got, want)
	}
}

func TestDynamicRuleTakesTheEntrysPackets(t *testing.T) {
	onBench(t, func(b bench) {
		time.Sleep(time.Second)
		b.exos(`create access-list r "protocol udp" "deny;count c" non-permanent`, "SUCCESS")
		b.exos("configure access-list add r first ports 1:5 ingress", "done! SUCCESS")
		time.Sleep(2 * time.Second)
		b.expect(values{drop1005: "10", drop1006: "30"})
		b.exos("show access-list dynamic counter", "* 1:5 ingress c 20 0")

		b.ClearCounters()
		time.Sleep(time.Second)
		b.exos("configure access-list delete r ports 1:5", "SUCCESS")
		time.Sleep(3 * time.Second)
		b.expect(values{drop1005: "30", drop1006: "40"})
	})
}

func TestEXOSOptions(t *testing.T) {
	onBench(t, func(b bench) {
		must(t, b.SetEXOS(lab.EXOSOptions{Counters: map[string]string{"destination-port 80": "web"}, BothCount: true}))
		must(t, b.SetRate("1:5", "web", 1000))
		b.exos(`create access-list web "destination-port 80" "deny;byte-count w"`, "SUCCESS")
		b.exos(`create access-list rest " " "deny;count r"`, "SUCCESS")
		b.exos("configure access-list add web first ports 1:5", "SUCCESS")
		b.exos("configure access-list add rest last any", "SUCCESS")
		time.Sleep(time.Second)
		b.exos("show access-list dynamic counter", "w 0 128000 * * ingress r 120 0")
		b.expect(values{drop1005: "10"})
		if b.SetEXOS(lab.EXOSOptions{Counters: map[string]string{"ttl 1": "none"}}) == nil {
			t.Error("an unknown counter was accepted")
		}
	})
}

func TestEXOSErrorsAndReboot(t *testing.T) {
	onBench(t, func(b bench) {
		for _, step := range [][2]string{
			{`create access-list r "protocol udp" "deny" non_permanent`, "%% Invalid input"},
			{`create access-list r "protocol udp" "deny"`, "SUCCESS"},
			{`create access-list R "protocol tcp" "deny"`, "already exists ERROR"},
			{"configure access-list delete r all", "not applied there ERROR"},
			{"configure access-list add r first ports 1:99", "%% Invalid input"},
			{"configure access-list add r first vlan Default", "SUCCESS"},
			{"configure access-list add r first vlan Default", "already applied"},
			{"delete access-list r", "in use ERROR"},
			{"disable ports 1:5", "SUCCESS"},
			{"dance", "%% Invalid input"},
		} {
			b.exos(step[0], step[1])
		}
		same(t, []lab.DynamicRule{{
			Name: "r", Conditions: []string{"protocol udp"}, Actions: []string{"deny"}, Permanent: true, Bound: []string{"vlan Default ingress"},
		}}, b.DynamicRules())
		same(t, http.StatusUnauthorized, b.postRPC("wrong", "{}").Code)
		same(t, `{"jsonrpc":"2.0","id":7,"error":{"code":-32601,"message":"Method not found"}}`+"\n", b.postRPC("pw", `{"id":7,"method":"x"}`).Body.String())

		b.Reboot(time.Second)
		time.Sleep(62 * time.Second)
		b.exos("show access-list dynamic rule r", "does not exist ERROR")
		b.exos("show switch", "UpTime: 1 minutes 1 seconds")
		b.expect(values{drop1005: "610"})
		same(t, []string{"disable ports 1:5", "dance"}, b.Commands())
	})
}
