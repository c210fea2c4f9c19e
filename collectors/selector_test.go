package collectors_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/collectors"
)

func counter(name, acl, port string) collectors.Series {
	return collectors.Series{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name, ACL: acl, Scope: collectors.Scope{Port: port}}
}

func selector(name, acl, iface string) collectors.Selector {
	return collectors.Selector{Kind: collectors.KindCounter, Metric: collectors.Packets, Name: name, ACL: acl, Interface: iface}
}

func TestMatches(t *testing.T) {
	inBytes := counter("dns", "", "")
	inBytes.Metric = collectors.Bytes
	for _, tc := range []struct {
		sel    collectors.Selector
		series collectors.Series
		want   bool
	}{
		{selector("dns", "", ""), counter("dns", "edge", "1:1"), true},
		{selector("dns", "", ""), counter("DNS", "", ""), false},
		{selector("dns", "", ""), inBytes, false},
		{selector("dns", "core", ""), counter("dns", "edge", ""), false},
		{selector("dns", "", "1:2"), counter("dns", "", "1:1"), false},
		{selector("dns", "", "1:2"), counter("dns", "", ""), true},
	} {
		if got := tc.sel.Matches(tc.series); got != tc.want {
			t.Errorf("%s matches %+v = %v, want %v", tc.sel, tc.series, got, tc.want)
		}
	}
}

func TestLacking(t *testing.T) {
	offered := []collectors.Series{counter("permit-bgp", "re", ""), counter("discard", "re", ""), counter("dns", "", "1:1")}
	for _, tc := range []struct {
		sel     collectors.Selector
		offered []collectors.Series
		want    string
	}{
		{selector("discrad", "", ""), offered[:2], "the nearest names it has are discard, permit-bgp"},
		{selector("discard", "edge", ""), offered, "the switch has it only in re"},
		{selector("dns", "", "1:2"), offered, "the switch has it only on 1:1"},
		{selector("dns", "", ""), nil, "the switch offers no counters"},
	} {
		if got := collectors.Lacking(tc.sel, tc.offered).Reason; got != tc.want {
			t.Errorf("%s: reason = %q, want %q", tc.sel, got, tc.want)
		}
	}
}

func TestSecretNeverPrints(t *testing.T) {
	holder := struct{ Password collectors.Secret }{"hunter2"}
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %s %q %x", holder, holder, holder, holder.Password, holder.Password, holder.Password)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "a", holder, "b", holder.Password)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "a", holder, "b", holder.Password)
	if err := json.NewEncoder(&out).Encode(holder); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(out.String(), "hunter2") {
		t.Errorf("the secret was printed:\n%s", &out)
	}
}
