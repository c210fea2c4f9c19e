//go:build e2e && linux

package e2e

import (
	"cmp"
	"encoding/json"
	"maps"
	"strings"
	"testing"
	"time"
)

// files are a configuration, under configFile, and whatever it names.
type files map[string]string

const configFile = "cfagent.yaml"

// cfagent prepares a command in a new folder that holds the files. Unless the
// configuration says where to listen, it listens nowhere.
func cfagent(t *testing.T, given files, args ...string) *process {
	t.Helper()
	dir, all := workDir(t), maps.Clone(given)
	if config, ok := all[configFile]; ok && !strings.Contains("\n"+config, "\nlisten:") {
		all[configFile] += "\nlisten: \"\"\n"
	}
	for name, text := range all {
		writeFile(t, dir, name, text)
	}
	return newProcess(t, dir, binary, args...)
}

// An event is a line of `run --json`. It is spelt out here, and not imported,
// so that a renamed field fails the tests as it would an operator's script.
type event struct {
	ID        string           `json:"id"`
	Time      time.Time        `json:"time"`
	Kind      string           `json:"kind"`
	Target    string           `json:"target"`
	Policy    string           `json:"policy"`
	Rule      string           `json:"rule"`
	Interface string           `json:"interface"`
	Direction string           `json:"direction"`
	Values    map[string]value `json:"values"`
	Message   string           `json:"message"`
}

// A value is an operand's number, or "" if it is unknown.
type value = json.Number

// number returns the value of an operand that must be known.
func (e event) number(t *testing.T, operand string) float64 {
	t.Helper()
	n, err := e.Values[operand].Float64()
	if err != nil {
		t.Fatalf("%q has no value in %+v", operand, e)
	}
	return n
}

// on is a pattern for events. Fields that are left out match anything.
type on struct {
	kind, target, rule string
	saying             string // part of the message
	knowing            string // an operand that has a value
	after              time.Time
}

func (o on) matches(e event) bool {
	return fits(o.kind, e.Kind) && fits(o.target, e.Target) && fits(o.rule, e.Rule) &&
		strings.Contains(e.Message, o.saying) && (o.knowing == "" || e.Values[o.knowing] != "") && e.Time.After(o.after)
}

func fits(want, got string) bool { return cmp.Or(want, got) == got }

// An agent is `cfagent run` and its events, across restarts.
type agent struct {
	*process
	*stream[event]
}

// startAgent runs a configuration, with env added to its environment. Unless
// the test has ended it, it must be running at the end, and stop cleanly.
func startAgent(t *testing.T, given files, env ...string) *agent {
	t.Helper()
	p := cfagent(t, given, "run", "--json", "--log-level", "debug", "-c", configFile)
	p.env, p.ready = append(p.env, env...), `"msg":"running"`
	p.start(t)
	t.Cleanup(func() {
		if !t.Failed() && !p.waited {
			p.stop(t)
		}
	})
	return &agent{p, follow[event](p.stdout, p)}
}

func (a *agent) restart(t *testing.T) {
	t.Helper()
	a.stop(t)
	a.start(t)
}
