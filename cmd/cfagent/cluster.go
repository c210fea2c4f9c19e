package main

import (
	"fmt"
	"strings"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/plain"
)

// members lists the agents of a cluster, if there is one.
func (o *output) members(c *api.Cluster) {
	if c == nil {
		return
	}
	var rows [][]string
	for _, m := range c.Members {
		var notes []string
		if m.Name == c.Name {
			notes = append(notes, "this agent")
		}
		if !m.Reachable {
			notes = append(notes, "does not answer")
		}
		if !m.SameConfig {
			notes = append(notes, "another configuration")
		}
		rows = append(rows, []string{m.Name, m.URL, fmt.Sprint(m.Units), strings.Join(notes, ", ")})
	}
	o.heading("Cluster")
	o.table([]string{"AGENT", "URL", "UNITS", "NOTE"}, rows)
}

// gaps says what is missing from all that a cluster answers.
func (o *output) gaps(c *api.Cluster) {
	if c == nil {
		return
	}
	warn := func(format string, args ...any) {
		fmt.Fprintln(o.stderr, "warning: "+plain.Text(fmt.Sprintf(format, args...)))
	}
	if c.Error != "" {
		warn("agent %s cannot use etcd, so it changes nothing and may be out of date: %s", c.Name, c.Error)
	}
	for _, m := range c.Members {
		if !m.Reachable {
			warn("nothing is known of %s: %s", count(m.Units, "unit", "units"), m.Error)
		}
	}
	if c.Unowned > 0 {
		warn("no agent is running %s, such as %s", count(c.Unowned, "unit", "units"), c.UnownedUnits[0])
	}
}
