package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is something that is measured.
type process struct {
	cmd *exec.Cmd
	log string
}

func (b *bench) start(ctx context.Context, program string, args ...string) (*process, error) {
	log, err := os.CreateTemp(b.dir, filepath.Base(program)+"-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = b.dir, log, log
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(os.Interrupt) }, time.Minute
	return &process{cmd, log.Name()}, cmd.Start()
}

// startRole runs this program as one of the reference clients.
func (b *bench) startRole(ctx context.Context, role string, args []string) (*process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	return b.start(ctx, self, append([]string{"-role", role}, args...)...)
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
	_ = p.cmd.Wait()
}

// explain adds the end of the process's output to an error.
func (p *process) explain(err error) error {
	if err == nil {
		return nil
	}
	out, _ := os.ReadFile(p.log)
	return fmt.Errorf("%w\n%s", err, out[max(len(out)-2000, 0):])
}

// cpu is the time that all its threads have run, user and system.
func (p *process) cpu() time.Duration {
	const ticksPerSecond = 100 // USER_HZ, on every Linux
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	var ticks int
	if fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:])); len(fields) > 12 {
		user, _ := strconv.Atoi(fields[11])
		system, _ := strconv.Atoi(fields[12])
		ticks = user + system
	}
	return time.Duration(ticks) * time.Second / ticksPerSecond
}

// peak is the most memory that it has had resident, in MB.
func (p *process) peak() float64 { return p.megabytes("VmHWM") }

// mapped is how much of that is now pages of files, above all its own program.
func (p *process) mapped() float64 { return p.megabytes("RssFile") }

func (p *process) megabytes(field string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(status), field+":")
	var kB float64
	_, _ = fmt.Sscan(rest, &kB) // 0 shows in the table as not measured
	return kB * 1024 / 1e6
}

// cpuPerSample lets the processes settle, and then returns the microseconds
// that they spend together on each sample of a fleet.
func (b *bench) cpuPerSample(ctx context.Context, f *fleet, samples func() (float64, error), processes ...*process) (float64, error) {
	total := func() (sum time.Duration) {
		for _, p := range processes {
			sum += p.cpu()
		}
		return sum
	}
	if err := sleep(ctx, 4*period+time.Duration(len(f.members))*10*time.Millisecond); err != nil {
		return 0, err
	}
	had, err := samples()
	if err != nil {
		return 0, err
	}
	began, before := time.Now(), total()
	if err := sleep(ctx, b.window); err != nil {
		return 0, err
	}
	used, due := total()-before, float64(len(f.members)*perSwitch)*time.Since(began).Seconds()/period.Seconds()
	has, err := samples()
	// A poll that straddles either end of the window accounts for the slack.
	if got := has - had; err == nil && got < 0.98*due {
		err = fmt.Errorf("got %.0f of %.0f samples", got, due)
	}
	return used.Seconds() * 1e6 / due, err
}

func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

func get[T any](ctx context.Context, url string) (result T, err error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return result, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return result, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		body, _ := io.ReadAll(io.LimitReader(resp.Body, 500))
		return result, fmt.Errorf("%s: %s %s", url, resp.Status, body)
	}
	return result, json.NewDecoder(resp.Body).Decode(&result)
}
