package notify

// Disown stops keeping some alerts alive, without resolving them: another
// agent has taken them over.
func (q *Queue) Disown(gone func(target, rule string) bool) {
	if q.mirror != nil {
		q.mirror.disown(gone)
	}
}

func (a *Alertmanager) disown(gone func(target, rule string) bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for key := range a.firing {
		if gone(key.target, key.rule) {
			delete(a.firing, key)
			delete(a.owed, key) // sent late, it could undo the new owner's resolution
		}
	}
}
