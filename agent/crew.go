package agent

import (
	"context"
	"fmt"

	"github.com/cfagent/cfagent/internal/config"
)

// job is something that runs for as long as its configuration stays the same.
type job struct {
	digest config.Digest
	run    func(context.Context) error // returns nil when cancelled
}

// crew runs a changing set of jobs, by name. It is not safe for concurrent use.
type crew struct {
	ctx     context.Context
	failed  chan<- error // takes a job's error, if it has room
	workers map[string]worker
}

type worker struct {
	digest config.Digest
	cancel context.CancelFunc
	done   chan struct{}
}

func newCrew(ctx context.Context, failed chan<- error) *crew {
	return &crew{ctx: ctx, failed: failed, workers: map[string]worker{}}
}

// keepOnly stops each job that is not among those given, or has changed, and
// waits for it to end.
func (c *crew) keepOnly(jobs map[string]job) {
	var stopping []worker
	for name, w := range c.workers {
		if j, wanted := jobs[name]; !wanted || j.digest != w.digest {
			w.cancel()
			stopping = append(stopping, w)
			delete(c.workers, name)
		}
	}
	for _, w := range stopping {
		<-w.done
	}
}

// start starts a job, unless one of its name is running.
func (c *crew) start(name string, j job) {
	if c.has(name) {
		return
	}
	ctx, cancel := context.WithCancel(c.ctx)
	w := worker{j.digest, cancel, make(chan struct{})}
	c.workers[name] = w
	go func() {
		defer close(w.done)
		if err := j.run(ctx); err != nil {
			select {
			case c.failed <- fmt.Errorf("%s: %w", name, err):
			default:
			}
		}
	}()
}

func (c *crew) has(name string) bool {
	_, running := c.workers[name]
	return running
}

func (c *crew) stop() { c.keepOnly(nil) }
