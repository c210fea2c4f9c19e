// Command bench measures cfagent beside Prometheus and snmp_exporter doing the
// same job, and prints the table of docs/performance.md.
//
// This process is the simulated fleet and the receivers of alerts. Whatever is
// measured runs in processes of its own, and all traffic stays on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"time"
)

// The job that both sides do.
const (
	switches  = 200
	ports     = 32
	counters  = 8
	perSwitch = ports * counters
	period    = 5 * time.Second
	threshold = 10_000 // packets a period
	calmRate  = 100    // packets a second
	floodRate = 1e6

	repetitions = 50
)

// bench is one run.
type bench struct {
	cfagent string
	dir     string
	window  time.Duration // over which CPU is counted
	results
}

func main() {
	b := &bench{}
	flag.StringVar(&b.cfagent, "cfagent", "bin/cfagent", "the binary to measure")
	flag.DurationVar(&b.window, "window", 30*time.Second, "how long to count CPU for")
	only := flag.String("run", ".", "measure only the parts that match this `regexp`")
	role := flag.String("role", "", "for the benchmark's own child processes")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	if *role != "" {
		err = roles[*role](ctx, flag.Args())
	} else {
		err = b.run(ctx, *only)
	}
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(ctx context.Context, only string) (err error) {
	picked, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	if b.cfagent, err = filepath.Abs(b.cfagent); err != nil {
		return err
	}
	root, err := os.MkdirTemp("", "cfagent-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(root)
	for _, part := range []struct {
		name    string
		measure func(context.Context) error
	}{
		{"peer", b.measurePeer}, {"recorded", b.measureRecorded}, {"unrecorded", b.measureUnrecorded}, {"floor", b.measureFloor},
		{"v3", b.measureV3}, {"gnmi", b.measureGNMI}, {"tenfold", b.measureTenfold}, {"weeks", b.measureWeeks}, {"small", b.measureSmall},
	} {
		if !picked.MatchString(part.name) || ctx.Err() != nil {
			continue
		}
		log.Println("measuring", part.name)
		b.dir = filepath.Join(root, part.name)
		if failure := errors.Join(os.Mkdir(b.dir, 0o700), part.measure(ctx)); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", part.name, failure))
		}
		os.RemoveAll(b.dir)
	}
	b.print(ctx, os.Stdout)
	return err
}

func (b *bench) write(name, text string) (path string, err error) {
	path = filepath.Join(b.dir, name)
	return path, os.WriteFile(path, []byte(text), 0o600)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// await calls try until it succeeds, and returns its last error if it never does.
func await(ctx context.Context, limit time.Duration, try func() error) error {
	for deadline := time.Now().Add(limit); ; {
		if err := try(); err == nil || time.Now().After(deadline) || sleep(ctx, 20*time.Millisecond) != nil {
			return err
		}
	}
}
