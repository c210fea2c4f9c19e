//go:build e2e && linux

package e2e

import (
	"fmt"
	"testing"
)

// A lab is `cfagent lab` with one switch.
type lab struct {
	*process
	address string // of its SNMP agent
}

func startLab(t *testing.T, flags ...string) *lab {
	t.Helper()
	p := cfagent(t, nil, append([]string{"lab", "--json", "--listen", "127.0.0.1:0"}, flags...)...)
	p.ready = "}\n"
	p.start(t)
	type member struct {
		SNMP string `json:"snmp"`
	}
	return &lab{p, decodeLines[member](t, readFile(t, p.stdout))[0].SNMP}
}

// do types a command, and waits for the answer.
func (l *lab) do(t *testing.T, command string) {
	t.Helper()
	before := readFile(t, l.stderr)
	_, err := fmt.Fprintln(l.stdin, command)
	must(t, err)
	l.until(t, "an answer to "+command, func() bool { return readFile(t, l.stderr) != before })
}
