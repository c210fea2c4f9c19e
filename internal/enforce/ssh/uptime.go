package ssh

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/yamlfile"
)

// UptimeCommand is how to ask a device how long it has been up.
type UptimeCommand struct {
	yamlfile.Place
	Command string `yaml:"command,required,short"`
	// Pattern has one group, around the time. Without it, the output must
	// start with a number of seconds, as /proc/uptime does.
	Pattern Pattern `yaml:"pattern"`
}

func (u *UptimeCommand) check() {
	if len(lines(u.Command)) == 0 || hasControls(u.Command) {
		u.Errorf("command", "want a command, without control characters")
	}
	if re := u.Pattern.regexp; re != nil && re.NumSubexp() != 1 {
		u.Errorf("pattern", "want one group, around the time, as in 'uptime is (.*)'")
	}
}

var (
	leadingSeconds = regexp.MustCompile(`\A\s*([\d.]+)(?:\s+[\d.]+)?\s*\z`)
	uptimeTerm     = regexp.MustCompile(`(?i)(\d+) *(year|week|day|hour|minute|second)(?:s|\(s\))?(?:,| and\b|\s)*`)
	secondsIn      = map[string]float64{"year": 365 * 86400, "week": 7 * 86400, "day": 86400, "hour": 3600, "minute": 60, "second": 1}
)

// Uptime runs the uptime command, or returns [errors.ErrUnsupported].
func (d *Driver) Uptime(ctx context.Context) (time.Duration, error) {
	u := d.options.Commands.Uptime
	if u == nil {
		return 0, errors.ErrUnsupported
	}
	r, err := d.run(ctx, lines(u.Command), d.succeeded)
	if err != nil {
		return 0, err
	}
	pattern := u.Pattern.regexp
	if pattern == nil {
		pattern = leadingSeconds
	}
	if m := pattern.FindStringSubmatch(r.output); len(m) > 1 {
		if uptime, ok := parseUptime(strings.TrimSpace(m[1])); ok {
			return uptime, nil
		}
	}
	return 0, fmt.Errorf("%s: no uptime in %s", u.Command, d.options.quote(r.output))
}

// parseUptime reads seconds, or such as "2 weeks, 1 day and 5 minutes". It
// must understand all of it, since too short a time passes for a reboot.
func parseUptime(text string) (time.Duration, bool) {
	seconds, err := strconv.ParseFloat(text, 64)
	if err != nil {
		if text == "" || uptimeTerm.ReplaceAllString(text, "") != "" {
			return 0, false
		}
		for _, term := range uptimeTerm.FindAllStringSubmatch(text, -1) {
			n, _ := strconv.ParseFloat(term[1], 64) // digits; too many are infinite, and refused below
			seconds += n * secondsIn[strings.ToLower(term[2])]
		}
	}
	return time.Duration(seconds * float64(time.Second)), seconds >= 0 && seconds < time.Duration(math.MaxInt64).Seconds()
}
