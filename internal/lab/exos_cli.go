package lab

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// errInvalidInput stands for the CLI's complaint about syntax.
var errInvalidInput = errors.New("invalid input")

const interfaceSyntax = `(any|all|ports \S+|vlan \S+)(?: (ingress|egress))?`

// exosCommands are those that the switch acts on. Each is run under its lock,
// with the groups of its syntax.
var exosCommands = []struct {
	syntax *regexp.Regexp
	run    func(s *Switch, args []string, uptime time.Duration) (string, error)
}{
	{regexp.MustCompile(`^create access-list (\S+) "([^"]*)" "([^"]*)"(?: (\S+))?$`), (*Switch).createRule},
	{regexp.MustCompile(`^delete access-list (\S+)$`), withRule((*Switch).deleteRule)},
	{regexp.MustCompile(`^configure access-list add (\S+) (?:first|last) ` + interfaceSyntax + `$`), withRule((*Switch).bindRule)},
	{regexp.MustCompile(`^configure access-list delete (\S+) ` + interfaceSyntax + `$`), withRule((*Switch).unbindRule)},
	{regexp.MustCompile(`^show access-list dynamic$`), (*Switch).showRules},
	{regexp.MustCompile(`^show access-list dynamic rule (\S+)$`), withRule((*Switch).showRule)},
	{regexp.MustCompile(`^show access-list dynamic counter(?: (ingress|egress))?$`), (*Switch).showRuleCounters},
	{regexp.MustCompile(`^show switch$`), (*Switch).showSwitch},
}

// otherCommand is one that the switch accepts and does nothing about.
var otherCommand = regexp.MustCompile(`^(?:clear|configure|create|delete|disable|enable|restart|run|save|show|unconfigure)\b`)

// runEXOS returns the screen text of a command, and whether it succeeded.
func (s *Switch) runEXOS(command string) (screen string, ok bool) {
	command = strings.Join(strings.Fields(command), " ")
	var err error
	s.change(func(uptime time.Duration) {
		for _, c := range exosCommands {
			if m := c.syntax.FindStringSubmatch(command); m != nil {
				screen, err = c.run(s, m[1:], uptime)
				return
			}
		}
		s.exos.commands = append(s.exos.commands, command)
		if !otherCommand.MatchString(command) || strings.Contains(command, " access-list ") {
			err = errInvalidInput
		}
	})
	switch {
	case errors.Is(err, errInvalidInput):
		return "\n%% Invalid input detected at '^' marker.\n", false
	case err != nil:
		return fmt.Sprintf("Error: %v\n", err), false
	}
	return screen, true
}

// withRule looks up the rule that a command's first argument names.
func withRule(run func(*Switch, *dynamicRule, []string, time.Duration) (string, error)) func(*Switch, []string, time.Duration) (string, error) {
	return func(s *Switch, args []string, uptime time.Duration) (string, error) {
		r := s.exos.rule(args[0])
		if r == nil {
			return "", fmt.Errorf("dynamic rule %s does not exist", args[0])
		}
		return run(s, r, args[1:], uptime)
	}
}

func (s *Switch) createRule(args []string, _ time.Duration) (string, error) {
	name, mark, o := args[0], args[3], s.exos.options
	spelling := "non-permanent"
	if o.Underscore {
		spelling = "non_permanent"
	}
	switch {
	case mark != "" && mark != spelling, len(name) > maxCounterName:
		return "", errInvalidInput
	case s.exos.rule(name) != nil:
		return "", fmt.Errorf("dynamic rule %s already exists", name)
	}
	r := &dynamicRule{name: name, conditions: statements(args[1]), actions: statements(args[2]), permanent: mark == "", diverts: !o.BothCount}
	for _, condition := range r.conditions {
		if counter, ok := o.Counters[condition]; ok {
			r.counter = slices.Index(s.spec.Counters, counter)
		}
	}
	s.exos.rules = append(s.exos.rules, r)
	return "", nil
}

func statements(text string) (list []string) {
	for statement := range strings.SplitSeq(text, ";") {
		if statement = strings.TrimSpace(statement); statement != "" {
			list = append(list, statement)
		}
	}
	return list
}

func (s *Switch) deleteRule(r *dynamicRule, _ []string, _ time.Duration) (string, error) {
	if len(r.bindings) > 0 {
		return "", fmt.Errorf("dynamic rule %s is in use", r.name)
	}
	s.exos.rules = slices.DeleteFunc(s.exos.rules, func(other *dynamicRule) bool { return other == r })
	return "", nil
}

func directionOf(word string) string {
	if word == "" {
		return "ingress"
	}
	return word
}

func (s *Switch) bindRule(r *dynamicRule, args []string, uptime time.Duration) (string, error) {
	b, ports := binding{where: args[0], direction: directionOf(args[1])}, s.ports
	switch kind, name, _ := strings.Cut(b.where, " "); {
	case kind == "ports":
		i := slices.Index(s.Ports(), name)
		if i < 0 {
			return "", errInvalidInput
		}
		ports = ports[i : i+1]
	case kind == "all", kind == "vlan" && !strings.EqualFold(name, "Default"): // the one VLAN, which has every port
		return "", errInvalidInput
	}
	if slices.ContainsFunc(r.bindings, func(other binding) bool { return other.where == b.where && other.direction == b.direction }) {
		return "", fmt.Errorf("dynamic rule %s is already applied to %s", r.name, b.where)
	}
	if (b.direction == "egress") != s.spec.Egress {
		ports = nil // their traffic goes the other way
	}
	r.bind(b, ports, uptime)
	return " done!\n", nil
}

func (s *Switch) unbindRule(r *dynamicRule, args []string, uptime time.Duration) (string, error) {
	where, direction := args[0], directionOf(args[1])
	if !r.unbind(func(b binding) bool { return b.direction == direction && (where == "all" || b.where == where) }, uptime) {
		return "", fmt.Errorf("dynamic rule %s is not applied there", r.name)
	}
	return " done!\n", nil
}

func (s *Switch) showRules([]string, time.Duration) (string, error) {
	var screen strings.Builder
	screen.WriteString("Dynamic Rules: ((*)- Rule is non-permanent )\n\n")
	for _, r := range s.exos.rules {
		mark := "(*)"
		if r.permanent {
			mark = ""
		}
		fmt.Fprintf(&screen, "%3s%-32s Bound to %d interfaces for application Cli\n", mark, r.name, len(r.bindings))
	}
	return screen.String(), nil
}

func (s *Switch) showRule(r *dynamicRule, _ []string, _ time.Duration) (string, error) {
	block := func(statements []string) string {
		var text strings.Builder
		for _, statement := range statements {
			fmt.Fprintf(&text, "    %s ;\n", statement)
		}
		return text.String()
	}
	return fmt.Sprintf("entry %s {\nif match all {\n%s} then {\n%s} }\n", r.name, block(r.conditions), block(r.actions)), nil
}

func (s *Switch) showRuleCounters(args []string, uptime time.Duration) (string, error) {
	var screen strings.Builder
	fmt.Fprintf(&screen, " Vlan Name        Port   Direction\n    %-32s %-20s Byte Count\n%s\n", "Counter Name", "Packet Count", strings.Repeat("=", 70))
	for _, r := range s.exos.rules {
		for _, b := range r.bindings {
			if b.direction == directionOf(args[0]) {
				screen.WriteString(r.counterRows(b, uptime))
			}
		}
	}
	return screen.String(), nil
}

func (r *dynamicRule) counterRows(b binding, uptime time.Duration) string {
	vlan, port := "*", "*"
	switch kind, name, _ := strings.Cut(b.where, " "); kind {
	case "ports":
		port = name
	case "vlan":
		vlan = name
	}
	const rows = " %-16s %-6s %s\n    %-32s %-20d %d\n"
	for _, action := range r.actions {
		switch keyword, counter, _ := strings.Cut(action, " "); keyword {
		case "count", "packet-count":
			return fmt.Sprintf(rows, vlan, port, b.direction, counter, b.packets(uptime), 0)
		case "byte-count":
			return fmt.Sprintf(rows, vlan, port, b.direction, counter, 0, b.packets(uptime)*packetSize)
		}
	}
	return ""
}

func (s *Switch) showSwitch(_ []string, uptime time.Duration) (string, error) {
	seconds := int(uptime / time.Second)
	terms := []string{
		fmt.Sprint(seconds/86400, " days"), fmt.Sprint(seconds/3600%24, " hours"),
		fmt.Sprint(seconds/60%60, " minutes"), fmt.Sprint(seconds%60, " seconds"),
	}
	for len(terms) > 1 && strings.HasPrefix(terms[0], "0") {
		terms = terms[1:]
	}
	return fmt.Sprintf("\nSysName:          %s\nSystem UpTime:    %s \n\nCurrent State:    OPERATIONAL\n", s.spec.Name, strings.Join(terms, " ")), nil
}
