package suggest_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/suggest"
)

func TestClosest(t *testing.T) {
	known := []string{"deny", "delta", "hysteresis", "dnsPkts", "größe"}
	for word, want := range map[string]string{
		"dney": "deny", "den": "deny", "denyy": "deny", "dany": "deny", "DNSPKTS": "dnsPkts",
		"histerisys": "hysteresis", "große": "größe",
		"dxxy": "", "histarisys": "", "": "", strings.Repeat("x", 1<<16): "",
	} {
		if got, ok := suggest.Closest(word, known); got != want || ok != (want != "") {
			t.Errorf("Closest(%.20q) = %q, %v, want %q", word, got, ok, want)
		}
	}
}

func TestHint(t *testing.T) {
	if got, want := suggest.Hint("dney", []string{"deny"}), ` (did you mean "deny"?)`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := suggest.Hint("deny", nil); got != "" {
		t.Errorf("got %q with nothing known", got)
	}
}

func TestNearestRanksByDistanceThenName(t *testing.T) {
	known := []string{"uplink", "port3", "port2", "port3", "sport12"}
	all := []string{"port2", "port3", "sport12", "uplink"}
	for _, n := range []int{0, 2, 9} {
		if diff := cmp.Diff(all[:min(n, len(all))], suggest.Nearest("port1", known, n)); diff != "" {
			t.Errorf("n = %d (-want +got):\n%s", n, diff)
		}
	}
}
