package agent

// downAfter is how many polls in a row must fail for a switch that has been
// answering to count as down. One lost datagram is not news.
const downAfter = 2

// health follows whether a switch answers.
type health struct {
	answered bool // at least once
	failures int  // in a row
	down     bool
}

// observe takes the outcome of a poll, and returns the event it calls for, if any.
func (h *health) observe(err error) (Kind, string) {
	if err == nil {
		wasDown := h.down
		*h = health{answered: true}
		if wasDown {
			return Up, "the switch answers again"
		}
		return "", ""
	}
	h.failures++
	// A switch that has never answered is most likely misconfigured: say so at once.
	if h.down || h.answered && h.failures < downAfter {
		return "", ""
	}
	h.down = true
	return Down, err.Error()
}
