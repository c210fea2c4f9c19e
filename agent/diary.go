package agent

import (
	"context"
	"slices"
	"sync"

	"github.com/cfagent/cfagent/internal/api"
	"github.com/cfagent/cfagent/internal/state"
)

const (
	diaryUnit   = "events"
	diaryLength = 2000
)

// diary keeps the latest events, each with the evaluation behind it.
type diary struct {
	book *state.Book
	log  *state.Log[api.Explanation]

	mu    sync.Mutex
	pages []api.Explanation // oldest first
}

func openDiary(ctx context.Context, store state.Store) (*diary, error) {
	// Desks report a store that cannot be written; an event about that would only add to it.
	book, err := state.Open(ctx, store, diaryUnit, func(error) {})
	if err != nil {
		return nil, err
	}
	d := &diary{book: book, log: state.NewLog[api.Explanation](book, "event/", diaryLength)}
	d.pages = slices.DeleteFunc(d.log.Last(diaryLength), func(p api.Explanation) bool { return p.Event == nil })
	return d, nil
}

func (d *diary) add(e Event, why api.Explanation) {
	why.Ref, why.Values = e.ref(), e.Values
	if e.Kind == Stale {
		why.State, why.Stale, why.Reason = api.Stale, true, e.Message
	}
	why.Event = &api.Event{
		ID: e.ID, Time: e.Time, Kind: string(e.Kind), Ref: e.ref(), Values: e.Values, Message: e.Message,
		Action: e.Action, Outcome: string(e.Outcome), Cause: e.Cause, Change: e.Change, Commands: e.Commands,
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.log.Add(why)
	d.pages = append(d.pages[max(len(d.pages)+1-diaryLength, 0):], why)
}

// events returns those that a query picks, newest first.
func (d *diary) events(q api.Query) []api.Event {
	d.mu.Lock()
	defer d.mu.Unlock()
	picks, events := q.Matcher(), []api.Event{}
	for _, p := range slices.Backward(d.pages) {
		ref := p.Ref
		if q.Rule != "" && ref.Interface == "" { // it was merged, and stands for each instance of its rule
			ref.Interface, ref.Direction = q.Interface, q.Direction
		}
		if len(events) < q.Limit && picks(ref) {
			events = append(events, *p.Event)
		}
	}
	return events
}

// find returns an event's explanation. An action or a change has that of the
// trigger or clear behind it.
func (d *diary) find(id string) (api.Explanation, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	index := func(id string) int {
		return slices.IndexFunc(d.pages, func(p api.Explanation) bool { return p.Event.ID == id })
	}
	i := index(id)
	if i < 0 {
		return api.Explanation{}, false
	}
	found := d.pages[i]
	if cause := index(found.Event.Cause); cause >= 0 {
		found = d.pages[cause]
		found.Event = d.pages[i].Event
	}
	return found, true
}

func (d *diary) close() {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_ = d.book.Close(ctx) // see openDiary
}
