package exos

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/cfagent/cfagent/internal/enforce"
)

// Replies are read from their screen text, since the structured data beside it
// has no published form. Each parser reports whether it recognised the screen.
const (
	showRules    = "show access-list dynamic"
	showRule     = "show access-list dynamic rule "
	showCounters = "show access-list dynamic counter "
	showSwitch   = "show switch"
)

// A listing is what the list of dynamic rules says of one of them.
type listing struct {
	exists bool
	bound  int // to how many interfaces
}

var (
	listHeading = regexp.MustCompile(`(?i)\bdynamic rules\b`)
	// "(*)" marks a rule that is not saved.
	listRow = regexp.MustCompile(`(?im)^\s*(?:\(\*\))?\s*(\S+?)\s*bound to (\d+) interface`)
)

func parseListing(screen, name string) (listing, bool) {
	rows := listRow.FindAllStringSubmatch(screen, -1)
	for _, row := range rows {
		if strings.EqualFold(row[1], name) {
			bound, err := strconv.Atoi(row[2])
			return listing{true, bound}, err == nil
		}
	}
	mentioned := strings.Contains(strings.ToLower(screen), strings.ToLower(name))
	return listing{}, !mentioned && (len(rows) > 0 || listHeading.MatchString(screen))
}

var ruleText = regexp.MustCompile(`(?i)\bentry\s+"?([^\s"{]+)"?\s*\{\s*if\s*(?:match\s+all\s*)?\{([^{}]*)\}\s*then\s*\{([^{}]*)\}`)

func parseRule(screen, name string) (rule, bool) {
	m := ruleText.FindStringSubmatch(screen)
	if m == nil || !strings.EqualFold(m[1], name) {
		return rule{}, false
	}
	return rule{Conditions: parseStatements(m[2]), Actions: parseStatements(m[3])}, true
}

func parseStatements(text string) (list []enforce.Statement) {
	for part := range strings.SplitSeq(strings.ReplaceAll(text, `"`, ""), ";") {
		if words := strings.Fields(part); len(words) > 0 {
			list = append(list, enforce.Statement{Keyword: strings.ToLower(words[0]), Args: strings.Join(words[1:], " ")})
		}
	}
	return list
}

// countRow is a name, packets and bytes. The unused column may be blank.
var countRow = regexp.MustCompile(`(?m)^[ \t]*(\S+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*$`)

// parseCount adds up a counter's rows, of which there is one for each interface.
func parseCount(screen, name string, inBytes bool) (total uint64, found bool) {
	for _, row := range countRow.FindAllStringSubmatch(screen, -1) {
		if !strings.EqualFold(row[1], name) {
			continue
		}
		column := row[2]
		if inBytes && row[3] != "" {
			column = row[3]
		}
		n, err := strconv.ParseUint(column, 10, 64)
		if err != nil {
			return 0, false
		}
		total, found = total+n, true
	}
	return total, found
}

// uptimeLine leaves out the units that are zero, as in "15 minutes 5 seconds".
var uptimeLine = regexp.MustCompile(`(?im)^System UpTime: *(?:(\d{1,5}) days? *)?(?:(\d\d?) hours? *)?(?:(\d\d?) minutes? *)?(?:(\d\d?) seconds? *)?$`)

func parseUptime(screen string) (uptime time.Duration, ok bool) {
	m := uptimeLine.FindStringSubmatch(screen)
	if m == nil {
		return 0, false
	}
	for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second} {
		if n, err := strconv.Atoi(m[i+1]); err == nil {
			uptime, ok = uptime+time.Duration(n)*unit, true
		}
	}
	return uptime, ok
}
