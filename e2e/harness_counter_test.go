//go:build e2e && linux

package e2e

import (
	"fmt"
	"testing"
	"time"
)

// A counter grows at a rate that the test sets, whether or not anything reads
// it. Outside programs get its value by running its script.
type counter struct {
	dir, script string

	base, rate int64 // rate is per second
	since      time.Time
}

func newCounter(t *testing.T, value, rate int64) *counter {
	t.Helper()
	c := &counter{dir: workDir(t)}
	c.set(t, value, rate)
	return c
}

// set makes the counter jump to a value, and grow from there.
func (c *counter) set(t *testing.T, value, rate int64) {
	t.Helper()
	c.base, c.rate, c.since = value, rate, time.Now()
	c.script = writeFile(t, c.dir, "value.sh",
		fmt.Sprintf("echo $((%d + %d * ($(date +%%s%%3N) - %d) / 1000))\n", value, rate, c.since.UnixMilli()))
}

// setRate changes the rate without a jump.
func (c *counter) setRate(t *testing.T, rate int64) {
	t.Helper()
	c.set(t, c.value(), rate)
}

func (c *counter) value() int64 {
	return c.base + c.rate*time.Since(c.since).Milliseconds()/1000
}
