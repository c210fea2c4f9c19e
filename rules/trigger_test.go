package rules_test

import (
	"strings"
	"testing"
	"time"

	"github.com/cfagent/cfagent/rules"
)

func TestTrigger(t *testing.T) {
	const period = 10 * time.Second
	truths := map[rune]rules.Truth{'t': rules.True, 'f': rules.False, 'u': rules.Unknown}
	for _, tt := range []struct {
		name    string
		repeat  time.Duration
		jitter  time.Duration // every other evaluation is this early
		results string
		want    string // for each evaluation: "!" on a change, then the actions, or "." for none
	}{
		{name: "else waits for a trigger", repeat: period, results: "ffutf", want: ". . . !TR !ES"},
		{name: "once for each change", results: "ttfft", want: "!TR . !ES . !TR"},
		{name: "unknown holds", results: "tutufuf", want: "!TR . . . !ES . ."},
		{name: "repeat rounds down", repeat: 29 * time.Second, results: "tttttfff", want: "!TR . R . R !ES . S"},
		{name: "repeat below the period", repeat: 9 * time.Second, results: "ttt", want: "!TR . ."},
		{name: "missed repeats are sent once", repeat: 2 * period, results: "tuuuuttt", want: "!TR . . . . R R ."},
		{name: "jitter", repeat: period, jitter: time.Second, results: "tttt", want: "!TR R R R"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			actions := rules.Actions{
				Then: []rules.Action{{Text: "T"}, {Text: "R", Repeat: tt.repeat}},
				Else: []rules.Action{{Text: "E"}, {Text: "S", Repeat: tt.repeat}},
			}
			var (
				trigger rules.Trigger
				got     []string
			)
			for i, letter := range tt.results {
				at := time.Unix(0, 0).Add(time.Duration(i)*period - time.Duration(i%2)*tt.jitter)
				was := trigger.On()
				changed, due := trigger.Step(at, truths[letter], period, actions)
				if changed != (trigger.On() != was) {
					t.Errorf("evaluation %d: changed is %v, but On went from %v to %v", i, changed, was, trigger.On())
				}
				var step strings.Builder
				if changed {
					step.WriteByte('!')
				}
				for _, a := range due {
					step.WriteString(a.Text)
				}
				if step.Len() == 0 {
					step.WriteByte('.')
				}
				got = append(got, step.String())
			}
			if got := strings.Join(got, " "); got != tt.want {
				t.Errorf("got  %s\nwant %s", got, tt.want)
			}
		})
	}
}
