package remote

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cfagent/cfagent/internal/backoff"
)

const (
	backfillStride = 6 * time.Hour
	backfillTries  = 4
)

// Backfill sends the local samples in (after, through], oldest first. If the
// server can be queried, it skips each that has a neighbour there within half
// its spacing. It stops at the first refusal, and may be repeated.
func (s *Server) Backfill(ctx context.Context, feeds []Feed, after, through time.Time) error {
	for ; after.Before(through); after = after.Add(backfillStride) {
		end := time.UnixMilli(min(after.Add(backfillStride).UnixMilli(), through.UnixMilli()))
		var samples []sample
		for _, f := range feeds {
			lacking, err := s.lacking(ctx, f, after, end)
			if err != nil {
				return err
			}
			samples = append(samples, lacking...)
		}
		sortByTime(samples)
		for batch := range slices.Chunk(samples, batchSize) {
			if err := s.insist(ctx, batch); err != nil {
				return fmt.Errorf("send to %s: %w%s", s.write.origin, err, backfillRemedy(err, batch[0].at))
			}
		}
	}
	return nil
}

func (s *Server) lacking(ctx context.Context, feed Feed, after, through time.Time) ([]sample, error) {
	var samples []sample
	for _, f := range allFields {
		var ours, theirs []stored
		var widest time.Duration
		err := feed.Local.Read(after, through, f, func(at int64, every time.Duration, v float64) {
			ours, widest = append(ours, stored{at, every, v}), max(widest, every)
		})
		if err == nil && len(ours) > 0 && s.reads() {
			theirs, err = s.fetch(ctx, feed.Spec, f, after.Add(-widest).UnixMilli(), through.Add(widest).UnixMilli())
		}
		if err != nil {
			return nil, err
		}
		for _, x := range ours {
			if half := x.every.Milliseconds() / 2; len(between(theirs, x.at-half-1, x.at+half)) == 0 {
				samples = append(samples, sample{experimentSeries{feed.Spec, f, x.every}, x.at, x.value})
			}
		}
	}
	return samples, nil
}

// insist sends a batch, and tries again a few times if the fault may pass.
func (s *Server) insist(ctx context.Context, batch []sample) error {
	retry := backoff.Backoff{Min: 250 * time.Millisecond, Max: lastRetry}
	for try := 1; ; try++ {
		err := s.send(ctx, batch)
		if err == nil || refusalOfSamples(err) != nil || try == backfillTries || !retry.Wait(ctx) {
			return err
		}
	}
}

func backfillRemedy(err error, oldest int64) string {
	if r := refusalOfSamples(err); r == nil || r.remedy() == "" {
		return ""
	}
	days := time.Since(time.UnixMilli(oldest))/(24*time.Hour) + 1
	return fmt.Sprintf("; set storage.tsdb.out_of_order_time_window to %dd or more in its configuration", int(days))
}
