package lab

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/suggest"
	"github.com/cfagent/cfagent/internal/units"
)

const (
	defaultFloodRate = 50_000 // packets a second
	defaultDowntime  = 10 * time.Second
)

type command struct {
	name string
	args string // as shown to the user; those in brackets may be left out
	run  func(s *Switch, args []string) (string, error)
}

var commands = []command{
	{"flood", "PORT COUNTER [RATE]", doFlood},
	{"calm", "", simply((*Switch).calm, "all traffic is back to normal")},
	{"deny", "COUNTER", doEdit(true, "denied")},
	{"permit", "COUNTER", doEdit(false, "permitted")},
	{"reboot", "[DURATION]", doReboot},
	{"silence", "DURATION", doSilence},
	{"clear", "", simply((*Switch).ClearCounters, "ACL counters cleared")},
	{"renumber", "", simply((*Switch).Renumber, "interfaces renumbered")},
}

func (c command) usage() string { return strings.TrimSpace(c.name + " " + c.args) }

// Commands returns the form of each command that [Switch.Do] takes.
func Commands() []string {
	forms := make([]string, len(commands))
	for i, c := range commands {
		forms[i] = c.usage()
	}
	return forms
}

// Do carries out a line of one of the forms in [Commands], and says in a few
// words what happened. A blank line does nothing and says nothing.
func (s *Switch) Do(line string) (string, error) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return "", nil
	}
	i := slices.IndexFunc(commands, func(c command) bool { return c.name == words[0] })
	if i < 0 {
		return "", unknownCommand(words[0])
	}
	c, args := commands[i], words[1:]
	most := len(strings.Fields(c.args))
	if len(args) > most || len(args) < most-strings.Count(c.args, "[") {
		return "", errors.New("usage: " + c.usage())
	}
	return c.run(s, args)
}

func unknownCommand(word string) error {
	names := make([]string, len(commands))
	for i, c := range commands {
		names[i] = c.name
	}
	if hint := suggest.Hint(word, names); hint != "" {
		return fmt.Errorf("unknown command %q%s", word, hint)
	}
	return fmt.Errorf("unknown command %q: want one of %s", word, strings.Join(names, ", "))
}

// simply makes a command of a method that takes nothing and cannot fail.
func simply(method func(*Switch), outcome string) func(*Switch, []string) (string, error) {
	return func(s *Switch, _ []string) (string, error) {
		method(s)
		return outcome, nil
	}
}

func doFlood(s *Switch, args []string) (string, error) {
	port, counter, rate := args[0], args[1], float64(defaultFloodRate)
	if len(args) > 2 {
		var err error
		if rate, err = strconv.ParseFloat(args[2], 64); err != nil {
			return "", fmt.Errorf("rate %q: want a number of packets a second", args[2])
		}
	}
	if err := s.SetRate(port, counter, rate); err != nil {
		return "", err
	}
	return fmt.Sprintf("%s on port %s now counts %s packets/s", counter, port, strconv.FormatFloat(rate, 'f', -1, 64)), nil
}

func doEdit(denied bool, outcome string) func(*Switch, []string) (string, error) {
	return func(s *Switch, args []string) (string, error) {
		if err := s.SetDenied(args[0], denied); err != nil {
			return "", err
		}
		return fmt.Sprintf("%s is now %s on all ports", args[0], outcome), nil
	}
}

func doReboot(s *Switch, args []string) (string, error) {
	downFor := defaultDowntime
	if len(args) > 0 {
		var err error
		if downFor, err = units.ParseDuration(args[0]); err != nil {
			return "", err
		}
	}
	s.Reboot(downFor)
	return "rebooting, back in " + units.FormatDuration(downFor), nil
}

func doSilence(s *Switch, args []string) (string, error) {
	d, err := units.ParseDuration(args[0])
	if err != nil {
		return "", err
	}
	s.Silence(d)
	return "silent for " + units.FormatDuration(d), nil
}
