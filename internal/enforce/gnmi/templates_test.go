package gnmi_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/gnmi"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

func TestCheck(t *testing.T) {
	for src, want := range map[string]string{
		`{model: SRLinux, cli_origin: cli, mirror: {path: "/m[id=$sequence]", value: '{"for": "$entry costs $$1"}', off: "0"}}`: "",
		`qosprofile: {path: "/q[port=$port]", value: $profile, profiles: {qp1: 8, QP2: 46}}`:                                    "",

		`model: junos`:       "want openconfig, srlinux or srlinux-23",
		`cli_origin: "c:/l"`: "want the name of an origin",
		`mirror: {path: /m}`: `"value" is missing`,

		`mirror: {path: "/m[id=*]", value: 1}`:                                "wildcard",
		`mirror: {path: /m/.../n, value: 1}`:                                  "wildcard",
		`mirror: {path: "/m/acl/acl-filter[name=$acl]/x", value: 1}`:          "lacks the key type",
		`mirror: {path: /acl, value: 1}`:                                      "own permit or deny",
		`mirror: {path: /, value: 1}`:                                         "own permit or deny",
		`mirror: {path: /m/$acl, value: 1}`:                                   "only in the value of a key",
		`mirror: {path: "/m[id=$sequense]", value: 1}`:                        "unknown variable $sequense",
		`mirror: {path: "/m[id=$acl]", value: '{"$acl": 1}'}`:                 "name of a member",
		`mirror: {path: "/m[id=$acl]", value: '{$acl : 1}'}`:                  "name of a member",
		`mirror: {path: /m, value: on}`:                                       "want JSON",
		`mirror: {path: /m, value: "null"}`:                                   "null",
		`mirror: {path: /m, value: 1, off: 1}`:                                "same JSON",
		`mirror: {path: /m, value: $profile}`:                                 "unknown variable $profile",
		`mirror: {path: "/m[id=$sequence]", value: $port}`:                    "$port must be in the path",
		`qosprofile: {path: /q, value: 1}`:                                    "must use $profile",
		`qosprofile: {path: "/q[id=$profile]", value: $profile}`:              "belongs in the value",
		`qosprofile: {path: /q, value: $profile, profiles: {QP9: a}}`:         "want QP1 to QP8",
		`qosprofile: {path: /q, value: $profile, profiles: {QP1: a, QP2: a}}`: "QP1 and QP2 are both",
	} {
		var diags rules.Diagnostics
		var templates gnmi.Templates
		(&yamlfile.Decoder{File: "c.yaml", Diags: &diags}).Decode([]byte(src), &templates)
		templates.Check()
		if want == "" && len(diags) > 0 || want != "" && (len(diags) != 1 || !strings.Contains(diags[0].Message, want)) {
			t.Errorf("%s\ngot %v, want %q", src, diags, want)
		}
	}
}

var perPort = gnmi.Templates{Mirror: &gnmi.MirrorTemplate{Path: "/m[port=$port]/config", Value: `{"note": "from $port", "port": $port}`}}

func TestSitesRefusals(t *testing.T) {
	for want, tc := range map[string]struct {
		entry enforce.Entry
		verb  rules.Verb
		port  string
	}{
		"entries: [{entry: web,":   {entry: enforce.Entry{Name: "web", ACL: "A"}, verb: rules.Deny},
		"want 0 to 4294967295":     {entry: enforce.Entry{ACL: "A", Sequence: "*"}, verb: rules.Deny},
		"want one of ipv4, ipv6":   {entry: enforce.Entry{ACL: "A", Sequence: "1", Type: "policer"}, verb: rules.Deny},
		"nothing for the key name": {entry: enforce.Entry{ACL: "*", Sequence: "1"}, verb: rules.Deny},
		"add qosprofile: {path":    {entry: dns, verb: rules.QoSProfile},
		"uses $port":               {entry: dns, verb: rules.MirrorAdd},
		"has a wildcard":           {entry: dns, verb: rules.MirrorAdd, port: "ethernet-1/{1..9}"},
	} {
		_, err := gnmi.New(gnmi.Options{Templates: perPort}).Sites(tc.entry, tc.verb, []collectors.Scope{{Port: tc.port}})
		wantError(t, err, want)
	}
}

func TestSites(t *testing.T) {
	type site struct {
		Key   string
		Scope collectors.Scope
	}
	d := gnmi.New(gnmi.Options{Templates: perPort})
	scopes := []collectors.Scope{{Port: "1", Direction: "in"}, {Port: "1", Direction: "out"}, {Port: "2"}}
	alias := enforce.Entry{Name: "other", ACL: "EDGE-IN", Type: "IPv4", Sequence: "020", Interfaces: []string{"7"}}
	var got []site
	for _, sites := range [][]enforce.Site{
		must(d.Sites(dns, rules.Deny, scopes)), must(d.Sites(alias, rules.Permit, nil)),
		must(d.Sites(dns, rules.MirrorAdd, scopes)), must(d.Sites(alias, rules.MirrorDelete, nil)),
	} {
		for _, s := range sites {
			got = append(got, site{s.Key, s.Scope})
		}
	}
	want := []site{
		{Key: "gnmi verdict ipv4 20 EDGE-IN"}, {Key: "gnmi verdict ipv4 20 EDGE-IN"},
		{"gnmi mirror /m[port=1]/config", collectors.Scope{Port: "1"}}, {"gnmi mirror /m[port=2]/config", collectors.Scope{Port: "2"}},
		{"gnmi mirror /m[port=7]/config", collectors.Scope{Port: "7"}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestTextStaysInItsPlace(t *testing.T) {
	const port = `1][all=yes]/x", "more": "$acl\`
	dev := &device{config: ocConfig}
	d := connect(t, dev, gnmi.Options{Origin: "native", Templates: perPort})
	site := siteOf(d, dns, rules.MirrorAdd, collectors.Scope{Port: port})
	run(t, must(d.Apply(site, enforce.State{}, enforce.Setting{Mirror: rules.MirrorAdd})))

	u := dev.sets[0].GetUpdate()[0]
	if elems := u.GetPath().GetElem(); u.GetPath().GetOrigin() != "native" || len(elems) != 2 || !cmp.Equal(elems[0].GetKey(), map[string]string{"port": port}) {
		t.Errorf("the path is %v", u.GetPath())
	}
	const escaped = `1][all=yes]/x\", \"more\": \"$acl\\`
	if got, want := string(u.GetVal().GetJsonIetfVal()), `{"note":"from `+escaped+`","port":"`+escaped+`"}`; got != want {
		t.Errorf("the value is %s, want %s", got, want)
	}
}
