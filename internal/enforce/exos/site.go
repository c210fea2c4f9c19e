package exos

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules"
)

const ingress, egress = "ingress", "egress"

var (
	// One port: to the CLI, the word 1-48 is a list.
	portName = regexp.MustCompile(`^\d+(?::\d+){0,2}$`)
	vlanName = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
	// What means nothing to the CLI inside quotes.
	quotable  = regexp.MustCompile(`^[\w .,:/<>=-]*$`)
	notInName = regexp.MustCompile(`\W`)

	routingKeywords = strings.Fields(`nlri as-path community med next-hop origin tag route-origin
		cost cost-type dampening local-preference weight`)
)

// Sites returns a site for each interface and direction. Its key is the name
// of its dynamic rule.
func (d *Driver) Sites(e enforce.Entry, verb rules.Verb, scopes []collectors.Scope) ([]enforce.Site, error) {
	if enforce.AspectOf(verb) == "" {
		return nil, fmt.Errorf("%s changes no ACL entry", verb)
	}
	if err := checkEntry(e); err != nil {
		return nil, fmt.Errorf("the exos driver cannot copy %q into a dynamic ACL: %w", e.Name, err)
	}
	var sites []enforce.Site
	for _, scope := range spread(e, scopes) {
		if err := checkScope(e, scope); err != nil {
			return nil, fmt.Errorf("the exos driver cannot bind a copy of %q: %w", e.Name, err)
		}
		name := ruleName(e, scope)
		if !slices.ContainsFunc(sites, func(s enforce.Site) bool { return s.Key == name }) {
			sites = append(sites, enforce.Site{Key: name, Entry: e, Scope: scope})
		}
	}
	return sites, nil
}

func checkEntry(e enforce.Entry) error {
	switch {
	case !e.Declared:
		return errors.New("no policy of the target declares it, so its conditions are unknown")
	case e.MatchAny && len(e.Conditions) > 1:
		return errors.New("it has match any, and a dynamic ACL matches all its conditions; write an entry for each")
	}
	for _, s := range slices.Concat(e.Conditions, e.Actions) {
		switch text := statementText(s); {
		case slices.Contains(routingKeywords, s.Keyword):
			return fmt.Errorf("%s makes it a routing entry", s.Keyword)
		case !quotable.MatchString(text):
			return fmt.Errorf("%q holds a quote or another character that the CLI would act on", text)
		}
	}
	return nil
}

// spread replaces a scope that has no interface with those that the entry's
// policy is limited to, if there are any.
func spread(e enforce.Entry, scopes []collectors.Scope) (all []collectors.Scope) {
	if len(scopes) == 0 {
		scopes = []collectors.Scope{{}}
	}
	for _, scope := range scopes {
		if scope.Interface() != "" || len(e.Interfaces) == 0 {
			all = append(all, scope)
			continue
		}
		for _, name := range e.Interfaces {
			if portName.MatchString(name) {
				all = append(all, collectors.Scope{Port: name, Direction: scope.Direction})
			} else {
				all = append(all, collectors.Scope{VLAN: name, Direction: scope.Direction})
			}
		}
	}
	return all
}

func checkScope(e enforce.Entry, s collectors.Scope) error {
	switch {
	case s.Port != "" && s.VLAN != "":
		return fmt.Errorf("a dynamic ACL goes on a port or a VLAN, and %q is both", s.Interface())
	case s.Port != "" && !portName.MatchString(s.Port), s.VLAN != "" && !vlanName.MatchString(s.VLAN):
		return fmt.Errorf("%q is not the name of one port or one VLAN", s.Interface())
	case len(e.Conditions) == 0 && direction(s) == egress:
		return errors.New("an entry without conditions matches nothing on egress")
	}
	return nil
}

// ruleName is the same in every release, or an upgrade would lose track of
// live rules. The entry's text goes into it, so that editing the policy never
// leaves the old conditions standing in for the new.
func ruleName(e enforce.Entry, s collectors.Scope) string {
	const readable = 12
	port := strings.TrimPrefix(s.Port, "1:") // a standalone switch has both spellings
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", []string{
		e.Policy, e.Name, quoted(e.Conditions), quoted(e.Actions), port, strings.ToLower(s.VLAN), direction(s),
	}))
	return fmt.Sprintf("cf_%.*s_%x", readable, notInName.ReplaceAllString(e.Name, "_"), sum[:6])
}

func direction(s collectors.Scope) string {
	if s.Direction == collectors.Out {
		return egress
	}
	return ingress
}

// binding spells a scope for the CLI.
func (d *Driver) binding(s collectors.Scope) string {
	where := "any"
	switch {
	case s.Port != "" && d.standalone:
		where = "ports " + strings.TrimPrefix(s.Port, "1:")
	case s.Port != "":
		where = "ports " + s.Port
	case s.VLAN != "":
		where = "vlan " + s.VLAN
	}
	return where + " " + direction(s)
}
