package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	floodSpacing = 77 * time.Millisecond // shares no beat with the period
	floodLength  = 3 * period
)

// spot is one counter of the fleet. Its port counts from 1.
type spot struct {
	name    string
	port    int
	counter string
}

// alerts hears from either side, and compares that with the floods.
type alerts struct {
	fleet *fleet

	mu        sync.Mutex
	flooded   map[spot]time.Time
	fired     map[spot]time.Duration // after the flood began
	resolved  map[spot]bool
	afterPoll []time.Duration // from the switch's last reply
}

func newAlerts(f *fleet) *alerts {
	return &alerts{fleet: f, flooded: map[spot]time.Time{}, fired: map[spot]time.Duration{}, resolved: map[spot]bool{}}
}

func (a *alerts) hear(s spot, firing bool, at time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, known := a.fired[s]; firing && !known {
		a.fired[s] = at.Sub(a.flooded[s])
	}
	a.resolved[s] = !firing
}

// listenSyslog returns the address at which cfagent's messages are heard.
func (a *alerts) listenSyslog(ctx context.Context) (string, error) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	go func() {
		for buf := make([]byte, 4096); ; {
			n, _, err := conn.ReadFrom(buf)
			if err != nil {
				return
			}
			now := time.Now()
			_, text, _ := strings.Cut(string(buf[:n]), `target="`)
			var s spot
			var word string
			s.name, text, _ = strings.Cut(text, `"`)
			_, text, _ = strings.Cut(text, "] ")
			if _, err := fmt.Sscanf(text, "%s %s 1:%d", &word, &s.counter, &s.port); err != nil {
				continue // not a rule's message
			}
			lag := now.Sub(*a.fleet.byName[s.name].replied.Load())
			a.hear(s, word == "flood", now)
			a.mu.Lock()
			a.afterPoll = append(a.afterPoll, lag)
			a.mu.Unlock()
		}
	}()
	return conn.LocalAddr().String(), nil
}

// ServeHTTP stands in for Alertmanager, whose cost is thus not held against Prometheus.
func (a *alerts) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	now := time.Now()
	var posted []struct {
		Labels struct {
			Instance, Counter string
			Port              int `json:",string"`
		}
		EndsAt time.Time
	}
	if err := json.NewDecoder(r.Body).Decode(&posted); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
	const firstIfIndex = 1000
	for _, p := range posted {
		a.hear(spot{p.Labels.Instance, p.Labels.Port - firstIfIndex, p.Labels.Counter}, p.EndsAt.After(now), now)
	}
}

// flood floods one counter of each switch, and fails unless exactly those fire and resolve.
func (a *alerts) flood(ctx context.Context) error {
	for i, m := range a.fleet.members {
		s := spot{m.name, 1 + i%ports, counterName(i % counters)}
		port := m.Ports()[s.port-1]
		a.mu.Lock()
		a.flooded[s] = time.Now()
		a.mu.Unlock()
		if err := m.SetRate(port, s.counter, floodRate); err != nil {
			return err
		}
		time.AfterFunc(floodLength, func() { _ = m.SetRate(port, s.counter, calmRate) }) // the same names were just accepted
		if err := sleep(ctx, floodSpacing); err != nil {
			return err
		}
	}
	return await(ctx, floodLength+6*period, func() error {
		a.mu.Lock()
		defer a.mu.Unlock()
		for s := range a.flooded {
			if _, fired := a.fired[s]; !fired || !a.resolved[s] {
				return fmt.Errorf("%v: fired %v, resolved %v", s, fired, a.resolved[s])
			}
		}
		if len(a.fired) != len(a.flooded) {
			return fmt.Errorf("%d alerts for %d floods", len(a.fired), len(a.flooded))
		}
		return nil
	})
}

// spread is a median and a 99th percentile.
type spread struct{ p50, p99 time.Duration }

func spreadOf(durations []time.Duration) spread {
	if len(durations) == 0 {
		return spread{}
	}
	sorted := slices.Sorted(slices.Values(durations))
	return spread{sorted[len(sorted)/2], sorted[(len(sorted)*99+99)/100-1]}
}

func (a *alerts) latencies() (afterFlood, afterPoll spread) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return spreadOf(slices.Collect(maps.Values(a.fired))), spreadOf(a.afterPoll)
}
