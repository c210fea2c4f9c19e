package gnmi_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"go.uber.org/goleak"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/testing/protocmp"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/gnmi"
	"github.com/cfagent/cfagent/rules"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var _ interface {
	enforce.Driver
	enforce.Commander
	enforce.Uptimer
} = (*gnmi.Driver)(nil)

const (
	patience = time.Minute

	ocEntries = "/acl/acl-sets/acl-set[name=EDGE-IN][type=ACL_IPV4]/acl-entries"
	oc        = ocEntries + "/acl-entry[sequence-id=20]"
	ocAction  = oc + "/actions/config/forwarding-action"
	srl       = "/acl/acl-filter[name=EDGE-IN][type=ipv4]/entry[sequence-id=20]"
	srl23     = "/acl/ipv4-filter[name=EDGE-IN]/entry[sequence-id=20]"
	tap       = "/system/mirroring/mirroring-instance[name=tap]/mirror-source"
)

var (
	dns  = enforce.Entry{Policy: "guard", Name: "dns_in", ACL: "EDGE-IN", Sequence: "20"}
	deny = rules.Action{Verb: rules.Deny}

	ocConfig = leaves{
		oc + "/config/sequence-id": "20", oc + "/transport/config/destination-port": "53",
		oc + "/actions/config/log-action": `"openconfig-acl:LOG_SYSLOG"`, ocAction: `"openconfig-acl:ACCEPT"`,
		ocEntries + "/acl-entry[sequence-id=30]/actions/config/forwarding-action": `"openconfig-acl:DROP"`,
	}
	srlConfig = leaves{
		srl + "/match/ipv4/protocol": `"udp"`, srl + "/action/log": "true", srl + "/action/accept/forwarding-class": `"fc2"`,
		"/system/name/host-name": `"leaf1"`,
	}

	srlTemplates = gnmi.Templates{
		Model:  gnmi.SRLinux,
		Mirror: &gnmi.MirrorTemplate{Path: tap + "/acl/acl-filter[name=$acl][type=$type]/entry[sequence-id=$sequence]", Value: "{}"},
		QoSProfile: &gnmi.QoSTemplate{
			Path:  "/acl/acl-filter[name=$acl][type=$type]/entry[sequence-id=$sequence]/action/accept/forwarding-class",
			Value: `"$profile"`, Profiles: map[string]string{"qp1": "fc0", "QP3": "fc2"},
		},
	}
)

// with returns l after some edits, in which "" removes a leaf.
func (l leaves) with(edits leaves) leaves {
	l = maps.Clone(l)
	maps.Copy(l, edits)
	maps.DeleteFunc(l, func(_, value string) bool { return value == "" })
	return l
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}

func run(t *testing.T, p enforce.Plan) {
	t.Helper()
	if err := p.Run(t.Context()); err != nil {
		t.Fatalf("%s: %v", p.Text, err)
	}
}

// siteOf returns an action's one site, as it comes back from the journal.
func siteOf(d *gnmi.Driver, e enforce.Entry, verb rules.Verb, scopes ...collectors.Scope) enforce.Site {
	var s enforce.Site
	return *must(&s, json.Unmarshal(must(json.Marshal(must(d.Sites(e, verb, scopes))[0])), &s))
}

func TestApplyAndRestore(t *testing.T) {
	const (
		mirrored = tap + "/acl/acl-filter[name=EDGE-IN][type=ipv4]/entry[sequence-id=20]"
		remark   = "/qos/classifiers/classifier[name=EDGE-IN]/terms/term[id=dns_in]/actions/remark/config"
	)
	marking := gnmi.Templates{QoSProfile: &gnmi.QoSTemplate{
		Path:  "/qos/classifiers/classifier[name=$acl]/terms/term[id=$entry]/actions/remark/config",
		Value: `{"set-dscp": $profile}`, Profiles: map[string]string{"QP3": "46"},
	}}
	tests := map[string]struct {
		templates gnmi.Templates
		action    rules.Action
		before    leaves
		edits     leaves
		text      string
	}{
		"deny": {
			action: deny, before: ocConfig, edits: leaves{ocAction: `"openconfig-acl:DROP"`},
			text: "set update " + ocAction + ` "openconfig-acl:DROP"`,
		},
		"REJECT comes back": {
			action: rules.Action{Verb: rules.Permit}, before: ocConfig.with(leaves{ocAction: `"openconfig-acl:REJECT"`}),
			edits: leaves{ocAction: `"openconfig-acl:ACCEPT"`},
		},
		"REJECT is a deny": {action: deny, before: ocConfig.with(leaves{ocAction: `"openconfig-acl:REJECT"`})},
		"SR Linux": {
			templates: srlTemplates, action: deny, before: srlConfig,
			edits: leaves{srl + "/action/drop": "{}", srl + "/action/accept/forwarding-class": ""},
			text:  "set replace " + srl + `/action {"drop":{},"log":true}`,
		},
		"SR Linux 23": {
			templates: gnmi.Templates{Model: gnmi.SRLinux23}, action: rules.Action{Verb: rules.Permit},
			before: leaves{srl23 + "/match/protocol": `"udp"`, srl23 + "/action/drop/log": "true"},
			edits:  leaves{srl23 + "/action/drop/log": "", srl23 + "/action/accept/log": "true"},
		},
		"mirror add": {
			templates: srlTemplates, action: rules.Action{Verb: rules.MirrorAdd}, edits: leaves{mirrored: "{}"},
			before: srlConfig.with(leaves{strings.Replace(mirrored, "20", "30", 1): "{}"}), text: "set update " + mirrored + " {}",
		},
		"mirror delete": {
			templates: srlTemplates, action: rules.Action{Verb: rules.MirrorDelete}, before: srlConfig.with(leaves{mirrored: "{}"}),
			edits: leaves{mirrored: ""}, text: "set delete " + mirrored,
		},
		"mirror with an off value": {
			templates: gnmi.Templates{Mirror: &gnmi.MirrorTemplate{Path: "/taps/tap[id=$sequence]/on", Value: "true", Off: "false"}},
			action:    rules.Action{Verb: rules.MirrorDelete},
			before:    ocConfig.with(leaves{"/taps/tap[id=20]/on": "true"}), edits: leaves{"/taps/tap[id=20]/on": "false"},
		},
		"forwarding class": {
			templates: srlTemplates, action: rules.Action{Verb: rules.QoSProfile, Profile: "QP1"}, before: srlConfig,
			edits: leaves{srl + "/action/accept/forwarding-class": `"fc0"`},
		},
		"marking where there was none": {
			templates: marking, action: rules.Action{Verb: rules.QoSProfile, Profile: "QP3"}, before: ocConfig.with(leaves{"/qos/config/on": "true"}),
			edits: leaves{remark + "/set-dscp": "46"}, text: "set update " + remark + ` {"set-dscp":46}`,
		},
		"marking beside another": {
			templates: marking, action: rules.Action{Verb: rules.QoSProfile, Profile: "QP3"},
			before: ocConfig.with(leaves{remark + "/set-dot1p": "5"}), edits: leaves{remark + "/set-dscp": "46"},
		},
	}
	for name, tc := range tests {
		for _, shape := range shapes {
			t.Run(name+"/"+string(shape), func(t *testing.T) {
				dev := &device{shape: shape, config: tc.before}
				// The templates are gone by the time that the site is used.
				site := siteOf(gnmi.New(gnmi.Options{Templates: tc.templates}), dns, tc.action.Verb)
				d, want := connect(t, dev, gnmi.Options{}), enforce.SettingOf(tc.action)

				prior := must(d.Read(t.Context(), site))
				if met := prior.Setting.Meets(want); met != (tc.edits == nil) {
					t.Errorf("read %+v at first", prior)
				}
				plan := must(d.Apply(site, prior, want))
				if tc.text != "" && !cmp.Equal(plan.Text, []string{tc.text}) {
					t.Errorf("the plan is %q, want %q", plan.Text, tc.text)
				}
				run(t, plan)
				if diff := cmp.Diff(tc.before.with(tc.edits), dev.config); diff != "" {
					t.Errorf("after Apply (-want +got):\n%s", diff)
				}
				now := must(d.Read(t.Context(), site))
				if !now.Setting.Meets(want) || now.Identity != prior.Identity {
					t.Errorf("read back %+v, after %+v", now, prior)
				}

				run(t, must(d.Restore(site, now, prior)))
				if diff := cmp.Diff(tc.before, dev.config); diff != "" {
					t.Errorf("after Restore (-want +got):\n%s", diff)
				}
				if diff := cmp.Diff(prior, must(d.Read(t.Context(), site))); diff != "" {
					t.Errorf("the state after Restore (-want +got):\n%s", diff)
				}
			})
		}
	}
}

func TestAMissingEntryIsNeverCreated(t *testing.T) {
	typo := dns
	typo.Sequence = "2"
	for _, shape := range shapes {
		for _, a := range []rules.Action{deny, {Verb: rules.MirrorAdd}, {Verb: rules.QoSProfile, Profile: "QP1"}} {
			d := connect(t, &device{shape: shape, config: srlConfig}, gnmi.Options{Templates: srlTemplates})
			site := siteOf(d, typo, a.Verb)
			now := must(d.Read(t.Context(), site))
			if now != (enforce.State{Absent: true}) {
				t.Errorf("%s, %s: read %+v", shape, a.Verb, now)
			}
			_, err := d.Apply(site, now, enforce.SettingOf(a))
			wantError(t, err, "no such entry")
			_, err = d.Restore(site, now, enforce.State{Raw: `{"accept":{}}`})
			wantError(t, err, "no such entry")
		}
	}
}

func TestIdentity(t *testing.T) {
	read := func(s shape, edits leaves) enforce.State {
		d := connect(t, &device{shape: s, config: ocConfig.with(edits)}, gnmi.Options{})
		return must(d.Read(t.Context(), siteOf(d, dns, rules.Deny)))
	}
	prior := read(container, nil)
	for _, s := range shapes {
		if got := read(s, leaves{oc + "/config/description": `"new"`, oc + "/transport/state/destination-port": "53"}); got != prior {
			t.Errorf("%s: read %+v, want %+v", s, got, prior)
		}
	}
	d := gnmi.New(gnmi.Options{})
	_, err := d.Restore(siteOf(d, dns, rules.Deny), read(container, leaves{oc + "/transport/config/destination-port": "22"}), prior)
	wantError(t, err, "another entry has taken the place")
}

func TestAClassCannotLiftABlock(t *testing.T) {
	d := connect(t, &device{config: leaves{srl + "/action/drop": "{}"}}, gnmi.Options{Templates: srlTemplates})
	_, err := d.Read(t.Context(), siteOf(d, dns, rules.QoSProfile))
	wantError(t, err, "until the entry's action is accept")
}

func TestAPathThatLacksAKeyIsNotRead(t *testing.T) {
	for _, u := range []*pb.Update{
		jsonUpdate("/taps/tap", `[{"id":1}]`), jsonUpdate("/taps/tap", `{"tap":[{"id":1}]}`),
		jsonUpdate("/taps", `{"tap":[{"id":1}]}`), jsonUpdate("/taps/tap[id=1]/on", "true"),
	} {
		d := connect(t, &device{reply: replyOf(u)}, gnmi.Options{Templates: gnmi.Templates{Mirror: &gnmi.MirrorTemplate{Path: "/taps/tap", Value: "{}"}}})
		_, err := d.Read(t.Context(), siteOf(d, dns, rules.MirrorDelete))
		wantError(t, err, "lacks a key")
	}
}

func replyOf(updates ...*pb.Update) *pb.GetResponse {
	return &pb.GetResponse{Notification: []*pb.Notification{{Update: updates}}}
}

func TestOddReplies(t *testing.T) {
	const entry = `{"sequence-id":20,"actions":{"config":{"forwarding-action":"DROP"}}}`
	typed := func(v *pb.TypedValue) *pb.Update { return &pb.Update{Path: jsonUpdate(ocAction, "").Path, Val: v} }
	for name, tc := range map[string]struct {
		update *pb.Update
		err    string // "" for a deny
	}{
		"a string":       {typed(&pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: "REJECT"}}), ""},
		"the whole list": {jsonUpdate(ocEntries+"/acl-entry", "["+entry+"]"), ""},
		"modules in the path": {jsonUpdate(
			strings.NewReplacer("/acl/", "/openconfig-acl:acl/", "=ACL_", "=openconfig-acl:ACL_").Replace(oc), entry), ""},
		"bytes":          {typed(&pb.TypedValue{Value: &pb.TypedValue_ProtoBytes{}}), "not JSON"},
		"bad JSON":       {jsonUpdate(oc, entry+"}"), "invalid character"},
		"no object":      {jsonUpdate(oc, `"DROP"`), "not an ACL entry"},
		"no action":      {jsonUpdate(oc, `{"sequence-id":20}`), "no forwarding-action"},
		"unknown action": {jsonUpdate(ocAction, `"vendor:REDIRECT"`), "unknown forwarding-action"},
		"another entry":  {jsonUpdate(oc, strings.Replace(entry, "20", "30", 1)), "another acl-entry"},
		"another path":   {jsonUpdate("/interfaces", entry), "another path"},
		"no path":        {jsonUpdate("/", entry), "another path"},
		"no keys":        {jsonUpdate(ocEntries, `{"acl-entry":[{"actions":{}}]}`), "without its keys"},
	} {
		t.Run(name, func(t *testing.T) {
			d := connect(t, &device{reply: replyOf(tc.update)}, gnmi.Options{})
			got, err := d.Read(t.Context(), siteOf(d, dns, rules.Deny))
			if tc.err != "" {
				wantError(t, err, tc.err)
			} else if got.Setting.Verdict != rules.Deny {
				t.Errorf("read %+v, %v", got, err)
			}
		})
	}
}

func TestDryRunWithoutAReading(t *testing.T) {
	d := gnmi.New(gnmi.Options{Templates: srlTemplates})
	site, want := siteOf(d, dns, rules.Deny), enforce.SettingOf(deny)
	got := slices.Concat(must(d.Apply(site, enforce.State{}, want)).Text, must(d.Restore(site, enforce.State{Setting: want}, enforce.State{})).Text)
	if diff := cmp.Diff([]string{"set replace " + srl + `/action {"drop":{}}`, "set replace " + srl + `/action {"accept":{}}`}, got); diff != "" {
		t.Error(diff)
	}
}

func TestCommand(t *testing.T) {
	_, err := gnmi.New(gnmi.Options{}).Command("clear counters")
	wantError(t, err, "cli_origin")

	dev := &device{}
	d := connect(t, dev, gnmi.Options{Target: "leaf1", Origin: "openconfig", Templates: gnmi.Templates{CLIOrigin: "cli"}})
	_, err = d.Command("clear counters\nreload")
	wantError(t, err, "one line")

	plan := must(d.Command("clear counters"))
	run(t, plan)
	want := []*pb.SetRequest{{Prefix: &pb.Path{Target: "leaf1"}, Update: []*pb.Update{{
		Path: &pb.Path{Origin: "cli"}, Val: &pb.TypedValue{Value: &pb.TypedValue_AsciiVal{AsciiVal: "clear counters"}},
	}}}}
	if diff := cmp.Diff(want, dev.sets, protocmp.Transform()) + cmp.Diff([]string{`set target "leaf1" update cli:/ ascii "clear counters"`}, plan.Text); diff != "" {
		t.Error(diff)
	}
}

func TestFailuresSayWhatIsSure(t *testing.T) {
	const password = "hunter2"
	for name, tc := range map[string]struct {
		code        codes.Code
		unreachable bool
		want        error
	}{
		"invalid":     {code: codes.InvalidArgument, want: enforce.ErrRejected},
		"denied":      {code: codes.PermissionDenied, want: enforce.ErrRejected},
		"lost":        {code: codes.Unavailable},
		"slow":        {code: codes.DeadlineExceeded},
		"unreachable": {unreachable: true, want: enforce.ErrNotSent},
	} {
		t.Run(name, func(t *testing.T) {
			dev, opts, sent := &device{fault: status.Error(tc.code, "no, "+password)}, gnmi.Options{}, 1
			opts.CLIOrigin, opts.Username, opts.Password = "cli", "cf", password
			if tc.unreachable {
				sent, opts.Dial = 0, func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("no route") }
			}
			d := connect(t, dev, opts)
			err := must(d.Command("clear counters")).Run(t.Context())
			for _, sentinel := range []error{enforce.ErrRejected, enforce.ErrNotSent} {
				if err == nil || errors.Is(err, sentinel) != errors.Is(tc.want, sentinel) {
					t.Errorf("got %v, want %v", err, tc.want)
				}
			}
			if len(dev.sets) != sent {
				t.Errorf("sent %d times, want %d", len(dev.sets), sent)
			}
			_, readErr := d.Read(t.Context(), siteOf(d, dns, rules.Deny))
			if text := fmt.Sprintf("%v %v %+v %+v", err, readErr, d, opts); readErr == nil || strings.Contains(text, password) {
				t.Errorf("got %s", text)
			}
		})
	}
}

func TestUptime(t *testing.T) {
	for name, tc := range map[string]struct {
		model     gnmi.Model
		json, err string
	}{
		"nanoseconds":    {json: `{"boot-time":"946684800000000000","current-datetime":"2000-01-01T03:00:00+02:00"}`},
		"seconds":        {json: `{"openconfig-system:boot-time":946684800,"current-datetime":"2000-01-01T01:00:00Z+00:00"}`},
		"SR Linux":       {model: gnmi.SRLinux, json: `{"last-booted":"2000-01-01T00:00:00.000Z","current-datetime":"2000-01-01T01:00:00.000Z"}`},
		"an old stamp":   {json: `{"boot-time":"946684800000000000"}`, err: "no current-datetime"},
		"no boot time":   {json: `{"boot-time":"0","current-datetime":"2000-01-01T01:00:00Z"}`, err: "no boot-time"},
		"clock set back": {json: `{"boot-time":946684800,"current-datetime":"1999-01-01T01:00:00Z"}`, err: "in its future"},
	} {
		t.Run(name, func(t *testing.T) {
			path := map[gnmi.Model]string{"": "/system/state", gnmi.SRLinux: "/system/information"}[tc.model]
			reply := replyOf(jsonUpdate(path, tc.json))
			reply.Notification[0].Timestamp = 946684801e9
			got, err := connect(t, &device{reply: reply}, gnmi.Options{Templates: gnmi.Templates{Model: tc.model}}).Uptime(t.Context())
			if tc.err != "" {
				wantError(t, err, tc.err)
			} else if got != time.Hour {
				t.Errorf("got %v, %v, want 1h", got, err)
			}
		})
	}
}
