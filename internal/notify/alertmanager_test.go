package notify

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/rules"
)

// alertStore keeps alerts as Alertmanager does: by their labels, until endsAt.
type alertStore struct {
	*Queue
	mu       sync.Mutex
	down     bool
	requests int
	alerts   map[string]alert
}

func withAlertStore(t *testing.T, queueSize int, test func(*testing.T, *alertStore)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		sender := NewAlertmanager(HTTPOptions{URL: "https://am/base/"}, map[string]string{"site": "a"})
		s := &alertStore{Queue: NewQueue("am", sender, queueSize, slog.New(slog.DiscardHandler)), alerts: map[string]alert{}}
		sender.transport = &http.Transport{TLSClientConfig: &tls.Config{}} // which leaves https unclaimed by HTTP/2
		sender.transport.RegisterProtocol("https", s)
		ctx, stop := context.WithCancel(t.Context())
		var run sync.WaitGroup
		run.Go(func() { _ = s.Run(ctx) })
		defer run.Wait()
		defer stop()
		test(t, s)
	})
}

func (s *alertStore) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var batch []alert
	if err := json.NewDecoder(r.Body).Decode(&batch); err != nil || s.down || r.URL.Path != "/base/api/v2/alerts" {
		return nil, errors.New("down")
	}
	s.requests++
	for _, a := range batch {
		if a.EndsAt.Before(a.StartsAt) {
			return &http.Response{StatusCode: http.StatusBadRequest, Body: http.NoBody}, nil
		}
		s.alerts[fmt.Sprint(a.Labels)] = a
	}
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
}

// change lets the queue settle, and then calls f with the store to itself.
func (s *alertStore) change(f func()) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *alertStore) tell(kind, rule, port string) {
	level := map[string]rules.Level{"triggered": rules.Critical, "cleared": rules.Notice}[kind]
	s.Post(Message{Time: time.Now(), Kind: kind, Level: level, Target: "edge1", Rule: rule, Interface: port})
}

func (s *alertStore) wantFiring(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	s.change(func() {
		for _, a := range s.alerts {
			if a.EndsAt.After(time.Now()) {
				got = append(got, strings.TrimSpace(a.Labels["alertname"]+" "+a.Labels["interface"]))
			}
		}
	})
	slices.Sort(got)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("firing (-want +got):\n%s", diff)
	}
}

func TestAlertFields(t *testing.T) {
	withAlertStore(t, 10, func(t *testing.T, s *alertStore) {
		now := time.Now()
		s.Post(Message{
			Time: now, Since: now.Add(-time.Hour), Kind: "triggered", Level: rules.Warning, Text: "edge1: flood", Summary: "flood",
			Target: "edge1", Policy: "dns", Rule: "surge", Interface: "1:3", Values: rules.Values{{Name: "V1", Number: rules.Count(7)}},
		})
		want := []alert{{
			Labels: map[string]string{
				"alertname": "surge", "rule": "surge", "target": "edge1", "policy": "dns", "interface": "1:3", "severity": "warning", "site": "a",
			},
			Annotations: map[string]string{"summary": "flood", "description": "edge1: flood", "values": "V1=7"},
			StartsAt:    now.Add(-time.Hour), EndsAt: now.Add(4 * time.Minute),
		}}
		s.change(func() {
			if diff := cmp.Diff(want, slices.Collect(maps.Values(s.alerts))); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	})
}

func TestAlertsFireAndResolve(t *testing.T) {
	withAlertStore(t, 10, func(t *testing.T, s *alertStore) {
		s.tell("triggered", "surge", "1")
		s.tell("triggered", "surge", "2")
		s.tell("stale", "surge", "1")
		s.tell("stale", "surge", "2")
		s.tell("down", "", "")
		s.wantFiring(t, "CfagentRuleStale 1", "CfagentRuleStale 2", "CfagentTargetDown", "surge 1", "surge 2")
		s.tell("fresh", "surge", "1")
		s.tell("retired", "surge", "2")
		s.wantFiring(t, "CfagentTargetDown", "surge 1")
		s.tell("up", "", "")
		s.tell("cleared", "surge", "1")
		s.wantFiring(t)
		time.Sleep(time.Hour)
		s.wantFiring(t)
	})
}

func TestAlertsAreSentAgainInBatches(t *testing.T) {
	withAlertStore(t, 1000, func(t *testing.T, s *alertStore) {
		var want []string
		for port := 100; port < 200; port++ {
			s.tell("triggered", "surge", fmt.Sprint(port))
			want = append(want, fmt.Sprint("surge ", port))
		}
		time.Sleep(time.Hour + time.Second)
		s.change(func() { s.alerts, s.requests = map[string]alert{}, 0 }) // a restart
		time.Sleep(time.Minute)
		s.wantFiring(t, want...)
		s.change(func() {
			if s.requests != 2 {
				t.Errorf("100 alerts took %d requests in a minute, want 2", s.requests)
			}
		})
	})
}

func TestOverflowLosesNoAlertAndNoResolution(t *testing.T) {
	withAlertStore(t, 1, func(t *testing.T, s *alertStore) {
		s.tell("triggered", "over", "")
		s.wantFiring(t, "over")
		s.change(func() { s.down = true })
		s.tell("cleared", "over", "")
		s.tell("triggered", "a", "")
		s.tell("triggered", "b", "")
		time.Sleep(time.Minute)
		s.change(func() { s.down = false })
		time.Sleep(lastRetry)
		s.wantFiring(t, "a", "b")
	})
}
