// Package exos changes ACLs on Extreme switches through JSON-RPC.
//
// No command edits one entry of an applied policy, so a change is a dynamic
// ACL: a copy of the entry that outranks it. Undoing it deletes the copy.
package exos

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
	"unicode"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/enforce"
)

// Options say how to reach a switch.
type Options struct {
	URL      string // such as https://192.0.2.1; /jsonrpc may be left off
	Username string
	Password collectors.Secret
	TLS      *tls.Config
	Timeout  time.Duration // for each request; 10 s if zero
	// Standalone is for a switch whose CLI wants "7" for the interface "1:7".
	Standalone bool
	// Dial, if set, makes the connections.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// A Driver changes one switch.
type Driver struct {
	rpc        *client
	standalone bool
	marks      [2]string // the spellings of "do not save", the likelier first
}

var _ interface {
	enforce.Driver
	enforce.Commander
	enforce.Uptimer
	enforce.Shadower
} = (*Driver)(nil)

// New returns a driver. It does not connect.
func New(o Options) *Driver {
	return &Driver{rpc: newClient(o), standalone: o.Standalone, marks: [2]string{"non-permanent", "non_permanent"}}
}

// Close forgets the session.
func (d *Driver) Close() error {
	d.rpc.session.Store(nil)
	return nil
}

// Read returns what the entry does at a site: what our copy says if that is
// bound and matches what the entry matches, and otherwise what the policy says.
func (d *Driver) Read(ctx context.Context, s enforce.Site) (enforce.State, error) {
	state := enforce.State{Setting: settingOf(s.Entry.Actions)}
	found, err := d.look(ctx, s.Key)
	if err != nil || found == nil {
		return state, err
	}
	if found.Bound > 0 && sameStatements(s.Entry.Conditions, found.Conditions) {
		state.Setting = settingOf(found.Actions)
	}
	raw, err := json.Marshal(found)
	state.Ours, state.Raw = true, string(raw)
	return state, err
}

// look returns a dynamic rule, or nil if the switch's list is without it.
func (d *Driver) look(ctx context.Context, name string) (*rule, error) {
	listed, err := d.list(ctx, name)
	if err != nil || !listed.exists {
		return nil, err
	}
	found, err := show(ctx, d.rpc, showRule+name, func(screen string) (rule, bool) { return parseRule(screen, name) })
	found.Bound = listed.bound
	return &found, err
}

func (d *Driver) list(ctx context.Context, name string) (listing, error) {
	return show(ctx, d.rpc, showRules, func(screen string) (listing, bool) { return parseListing(screen, name) })
}

// Shadows returns what the dynamic rules of some sites have counted.
func (d *Driver) Shadows(ctx context.Context, sites []enforce.Site) (map[string]uint64, error) {
	counts := map[string]uint64{}
	for _, way := range []string{ingress, egress} {
		var screen *string
		for _, s := range sites {
			if direction(s.Scope) != way {
				continue
			}
			if screen == nil {
				text, err := d.rpc.run(ctx, showCounters+way)
				if err != nil {
					return nil, err
				}
				screen = &text
			}
			if n, ok := parseCount(*screen, s.Key, s.Entry.Bytes); ok {
				counts[s.Key] = n
			}
		}
	}
	return counts, nil
}

// Uptime returns how long the switch has been up, to the second.
func (d *Driver) Uptime(ctx context.Context) (time.Duration, error) {
	return show(ctx, d.rpc, showSwitch, parseUptime)
}

// Command plans a cli action.
func (d *Driver) Command(text string) (enforce.Plan, error) {
	switch {
	case strings.TrimSpace(text) == "":
		return enforce.Plan{}, errors.New("the command is empty")
	case strings.ContainsFunc(text, unicode.IsControl):
		return enforce.Plan{}, errors.New("the command holds a line break or a control character")
	case strings.Contains(text, ";"):
		return enforce.Plan{}, errors.New(`the switch takes ";" to start another command; write one cli action for each`)
	}
	return enforce.Plan{Text: []string{text}, Run: func(ctx context.Context) error {
		_, err := d.rpc.run(ctx, text)
		return err
	}}, nil
}

// show runs a command and reads its screen.
func show[T any](ctx context.Context, c *client, command string, parse func(string) (T, bool)) (T, error) {
	var none T
	screen, err := c.run(ctx, command)
	if err != nil {
		return none, err
	}
	value, ok := parse(screen)
	if !ok {
		return none, fmt.Errorf("%s: cannot understand the reply %s", command, c.quote(screen))
	}
	return value, nil
}
