package ssh

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/rules"
)

// Sites renders the templates for each scope. Scopes that the templates do not
// tell apart come to one site.
func (d *Driver) Sites(e enforce.Entry, verb rules.Verb, scopes []collectors.Scope) ([]enforce.Site, error) {
	a := d.options.Commands.action(verb)
	if a == nil {
		return nil, fmt.Errorf("the ssh driver has no commands for %s; write them under the key %s", verb, keyOf(verb))
	}
	var sites []enforce.Site
	for _, scope := range a.narrow(e, scopes) {
		s, err := d.site(subject{e, scope}, verb)
		if err != nil {
			return nil, fmt.Errorf("the commands for %s cannot be filled in for %q: %w", verb, e.Name, err)
		}
		if !slices.ContainsFunc(sites, func(other enforce.Site) bool { return other.Key == s.Key }) {
			sites = append(sites, s)
		}
	}
	return sites, nil
}

// narrow returns what of each scope a change is confined to. A scope without
// an interface stands for those that the entry's policy is limited to.
func (a *Action) narrow(e enforce.Entry, scopes []collectors.Scope) (all []collectors.Scope) {
	if len(scopes) == 0 {
		scopes = []collectors.Scope{{}}
	}
	byPort, byVLAN := uses("port", a.Apply), uses("vlanName", a.Apply)
	for _, given := range scopes {
		var s collectors.Scope
		if uses("direction", a.Apply) {
			s.Direction = cmp.Or(given.Direction, collectors.In)
		}
		if given.Interface() == "" && len(e.Interfaces) > 0 && byPort != byVLAN {
			for _, name := range e.Interfaces {
				if byPort {
					s.Port = name
				} else {
					s.VLAN = name
				}
				all = append(all, s)
			}
			continue
		}
		if byPort {
			s.Port = given.Port
		}
		if byVLAN {
			s.VLAN = given.VLAN
		}
		all = append(all, s)
	}
	return all
}

// site holds the commands of every verb of the aspect, since a claim to deny
// and a claim to permit must meet at one site.
func (d *Driver) site(s subject, asked rules.Verb) (enforce.Site, error) {
	aspect := enforce.AspectOf(asked)
	actions := map[rules.Verb]*Action{}
	for _, verb := range verbs {
		if a := d.options.Commands.action(verb); a != nil && enforce.AspectOf(verb) == aspect {
			actions[verb] = a
		}
	}
	site := enforce.Site{Key: s.key(aspect, actions), Entry: s.entry, Scope: s.scope, Aspect: aspect, Detail: map[string]string{}}
	for verb, a := range actions {
		sum := sha256.Sum256([]byte(keyOf(verb) + " " + site.Key))
		detail, err := s.render(a, fmt.Sprintf("cfagent_%x", sum[:6]))
		if err != nil && verb == asked {
			return enforce.Site{}, err
		}
		for key, text := range detail {
			site.Detail[detailKey(verb, key)] = text
		}
	}
	return site, nil
}

func detailKey(verb rules.Verb, key string) string { return keyOf(verb) + "." + key }

// A subject is what templates are filled in for.
type subject struct {
	entry enforce.Entry
	scope collectors.Scope
}

// key lists the values that go into a change. So two entries that come to the
// same commands share a site, and rewording a template does not make a new one.
func (s subject) key(aspect enforce.Aspect, actions map[rules.Verb]*Action) string {
	used := map[string]bool{}
	for _, a := range actions {
		t, _ := parse(a.Apply)
		for _, keyword := range t.keywords() {
			used[keyword] = true
		}
	}
	if used[tag] {
		used["policyName"], used["entry"] = true, true
	}
	words := []string{string(aspect)}
	for _, keyword := range slices.Sorted(maps.Keys(used)) {
		if value, err := s.value(keyword); err == nil {
			words = append(words, keyword+"="+strconv.Quote(value))
		}
	}
	return strings.Join(words, " ")
}

// render returns an action's part of a site's Detail.
func (s subject) render(a *Action, name string) (map[string]string, error) {
	var fault error
	value := func(keyword string) string {
		switch keyword {
		case tag:
			return name
		case profile:
			return profileMark
		}
		text, err := s.value(keyword)
		if err == nil && !enforce.IsWord(text) {
			err = fmt.Errorf("%q is not one plain word", text)
		}
		if err != nil && fault == nil {
			fault = fmt.Errorf("$%s: %w", keyword, err)
		}
		return text
	}
	detail := map[string]string{}
	for _, f := range a.fields() {
		switch t, unknown := parse(f.text); {
		case len(unknown) > 0:
			return nil, fmt.Errorf("unknown keyword $%s", unknown[0])
		case f.text == "":
		case f.isPattern:
			detail[f.key] = t.pattern(value)
		default:
			detail[f.key] = t.commands(value)
		}
	}
	if fault != nil {
		return nil, fault
	}
	if a.NotInPlaceStatus != 0 {
		detail["not_in_place_status"] = strconv.Itoa(a.NotInPlaceStatus)
	}
	if a.isTagged() {
		detail[tag] = name
	}
	return detail, nil
}

func (s subject) value(keyword string) (string, error) {
	given := func(value, otherwise string) (string, error) {
		if value == "" {
			return "", errors.New(otherwise)
		}
		return value, nil
	}
	const noRow = "the entry has none; give it one under entries"
	switch keyword {
	case "entry":
		return s.entry.Name, nil
	case "policyName":
		return given(s.entry.Policy, "no policy declares the entry")
	case "acl":
		return given(s.entry.ACL, noRow)
	case "sequence":
		return given(s.entry.Sequence, noRow)
	case "type":
		return given(s.entry.Type, noRow)
	case "port":
		return given(s.scope.Port, "the action is not about one port; list the policy's interfaces")
	case "vlanName":
		return given(s.scope.VLAN, "the action is not about one VLAN; list the policy's interfaces")
	case "direction":
		return string(s.scope.Direction), nil
	case "source-ip", "source-wildcard", "destination-ip", "destination-wildcard":
		return s.addressPart(keyword)
	default:
		return s.condition(keyword)
	}
}

var spacedJoint = regexp.MustCompile(` *([/-]) *`)

// condition returns the value of one of the entry's conditions, with a prefix
// or a range closed up into one word.
func (s subject) condition(keyword string) (string, error) {
	var found []string
	for _, c := range s.entry.Conditions {
		if c.Keyword == keyword {
			found = append(found, spacedJoint.ReplaceAllString(c.Args, "$1"))
		}
	}
	switch {
	case len(found) == 0:
		return "", fmt.Errorf("the entry has no %s condition", keyword)
	case len(found) > 1:
		return "", fmt.Errorf("the entry has %d %s conditions", len(found), keyword)
	case s.entry.MatchAny && len(s.entry.Conditions) > 1:
		return "", errors.New("the entry has match any, so no one condition says what it matches")
	}
	return found[0], nil
}

// addressPart returns the first address of a prefix, or its inverted mask.
func (s subject) addressPart(keyword string) (string, error) {
	side, part, _ := strings.Cut(keyword, "-")
	text, err := s.condition(side + "-address")
	if err != nil {
		return "", err
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return "", fmt.Errorf("%q is not a prefix, such as 192.0.2.7/32", text)
	}
	if part == "ip" {
		return prefix.Masked().Addr().String(), nil
	}
	mask := make([]byte, prefix.Addr().BitLen()/8)
	for bit := prefix.Bits(); bit < len(mask)*8; bit++ {
		mask[bit/8] |= 0x80 >> (bit % 8)
	}
	wildcard, _ := netip.AddrFromSlice(mask)
	return wildcard.String(), nil
}
