package notify_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/notify"
)

// running runs q until stop is called, which waits for it.
func running(t *testing.T, q *notify.Queue) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- q.Run(ctx) }()
	return func() {
		cancel()
		must(t, <-stopped)
	}
}

// byID treats a message as its ID says.
type byID struct{}

func (byID) Close() error { return nil }

func (byID) Send(ctx context.Context, m notify.Message) error {
	switch m.ID {
	case "refused":
		return notify.Permanent(errors.New("no"))
	case "stuck":
		<-ctx.Done()
		return ctx.Err()
	}
	return nil
}

func TestDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var done []string
		q := notify.NewQueue("test", byID{}, 3, slog.New(slog.DiscardHandler))
		post := func(ids ...string) {
			for _, id := range ids {
				q.Post(notify.Message{ID: id, Done: func() {
					q.Stats() // no lock is held
					done = append(done, id)
				}})
			}
		}
		post("dropped", "sent", "refused", "stuck")
		stop := running(t, q)
		time.Sleep(time.Hour)
		synctest.Wait()
		post("left", "left", "left")
		stop()
		if diff := cmp.Diff([]string{"dropped", "sent", "refused"}, done); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	})
}
