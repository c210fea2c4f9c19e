package web

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/suggest"
)

const defaultLimit = 200

// parseQuery refuses a parameter that it does not know, since a misspelt
// filter would quietly pick everything.
func parseQuery(raw string) (api.Query, error) {
	q := api.Query{Limit: defaultLimit}
	params, err := url.ParseQuery(raw)
	if err != nil {
		return q, err
	}
	var limit string
	fields := map[string]*string{
		"target": &q.Target, "policy": &q.Policy, "rule": &q.Rule, "interface": &q.Interface, "direction": &q.Direction,
		"words": &q.Words, "state": (*string)(&q.State), "limit": &limit,
	}
	for name := range params {
		field, known := fields[name]
		if !known {
			return q, fmt.Errorf("unknown parameter %q%s", name, suggest.Hint(name, slices.Sorted(maps.Keys(fields))))
		}
		*field = params.Get(name)
	}
	if q.State != "" && !slices.Contains(api.States(), q.State) {
		return q, fmt.Errorf("state: want one of %v, not %q", api.States(), q.State)
	}
	if limit != "" {
		if q.Limit, err = strconv.Atoi(limit); err != nil || q.Limit < 0 || q.Limit > api.MaxLimit {
			return q, fmt.Errorf("limit: want 0 to %d, not %q", api.MaxLimit, limit)
		}
	}
	return q, nil
}
