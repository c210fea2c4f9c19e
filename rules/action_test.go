package rules_test

import (
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/rules"
)

func TestActionString(t *testing.T) {
	for want, action := range map[string]rules.Action{
		`deny e`:              {Verb: rules.Deny, Entry: "e"},
		`mirror add e`:        {Verb: rules.MirrorAdd, Entry: "e"},
		`qosprofile e QP3`:    {Verb: rules.QoSProfile, Entry: "e", Profile: "QP3"},
		`syslog "a\nb" WARN`:  {Verb: rules.Syslog, Text: "a\nb", Level: rules.Warning, Repeat: time.Minute},
		`snmptrap 41 "over"`:  {Verb: rules.SNMPTrap, TrapID: 41, Text: "over"},
		`cli "show \"this\""`: {Verb: rules.CLI, Text: `show "this"`},
	} {
		if got := action.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestExpand(t *testing.T) {
	known := map[string]string{"port": "1:7", "in": "1", "in-pkts": "2", "alias": "$port"}
	lookups := 0
	lookup := func(keyword string) (string, bool) {
		lookups++
		value, ok := known[keyword]
		return value, ok
	}
	tail := strings.Repeat("-x", 10_000)
	for text, want := range map[string]string{
		"":                  "",
		"on $port.":         "on 1:7.",
		"$port$port":        "1:71:7",
		"$port-$in-":        "1:7-1-",
		"$in-pkts-seen $in": "2-seen 1",
		"$ports $no-such":   "unknownKeyword[$ports] unknownKeyword[$no-such]",
		"$ $- 5$":           "$ $- 5$",
		"$alias":            "$port",
		"$porté":            "1:7é",
		"$port" + tail:      "1:7" + tail,
	} {
		if got := rules.Expand(text, lookup); got != want {
			t.Errorf("Expand(%.40q) = %.60q, want %.60q", text, got, want)
		}
	}
	if lookups > 1000 {
		t.Errorf("%d lookups: a long word was tried at every hyphen", lookups)
	}
}
