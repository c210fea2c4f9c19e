package main

import (
	"fmt"
	"io"
	"time"
)

const (
	progressDelay = 500 * time.Millisecond // quick work shows none
	progressStep  = 100 * time.Millisecond
)

// progress shows how far long work has come, if standard error is a terminal.
type progress struct {
	w     io.Writer // nil if it is not
	label string
	next  time.Time
	shown bool
}

func (o *output) progress(label string) *progress {
	p := &progress{label: label, next: time.Now().Add(progressDelay)}
	if isTerminal(o.stderr) {
		p.w = o.stderr
	}
	return p
}

// set takes the share that is done, from 0 to 1.
func (p *progress) set(done float64) {
	if p.w == nil || time.Now().Before(p.next) {
		return
	}
	p.next, p.shown = time.Now().Add(progressStep), true
	fmt.Fprintf(p.w, "\r%s %3.0f%%", p.label, 100*done)
}

// clear wipes the line, for other output to take its place.
func (p *progress) clear() {
	if p.shown {
		p.shown = false
		fmt.Fprint(p.w, "\r\x1b[K")
	}
}
