//go:build e2e && linux

package e2e

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

// nobody is the user and group that unprivileged programs get from root.
const nobody = 65534

// A process is a program that a test runs, perhaps several times over. The
// output of all its runs collects in two files.
type process struct {
	name   string
	dir    string // its working folder and home
	argv   []string
	env    []string // nothing is inherited
	user   *syscall.Credential
	ready  string // what it prints once it serves, if anything
	stdout string
	stderr string

	cmd    *exec.Cmd
	stdin  io.Writer
	exited chan struct{}
	waited bool // the test has seen to the end of this run
}

// newProcess prepares a program to run in dir until the test ends.
func newProcess(t *testing.T, dir, path string, args ...string) *process {
	t.Helper()
	logs := t.TempDir()
	p := &process{
		name: filepath.Base(path), dir: dir, argv: append([]string{path}, args...),
		env:    []string{"PATH=" + strings.Join(systemPath, ":"), "HOME=" + dir, "TMPDIR=" + dir},
		stdout: writeFile(t, logs, "stdout", ""), stderr: writeFile(t, logs, "stderr", ""),
	}
	t.Cleanup(func() {
		p.kill()
		if _, report, found := strings.Cut(readFile(t, p.stderr), "WARNING: DATA RACE"); found {
			t.Errorf("%s has a data race:%s", p.name, report[:min(len(report), mostLog)])
		}
		if t.Failed() {
			t.Logf("%s\n--- stdout\n%s--- stderr\n%s", strings.Join(p.argv, " "), tail(readFile(t, p.stdout)), tail(readFile(t, p.stderr)))
		}
	})
	return p
}

// dropRoot makes the program run as nobody if the test runs as root.
func (p *process) dropRoot(t *testing.T) {
	t.Helper()
	if os.Getuid() == 0 {
		p.user = &syscall.Credential{Uid: nobody, Gid: nobody}
		must(t, os.Chown(p.dir, nobody, nobody))
	}
}

// start runs the program and waits until it is ready.
func (p *process) start(t *testing.T) {
	t.Helper()
	before := strings.Count(p.output(t), p.ready)
	stdout, stderr := appendTo(t, p.stdout), appendTo(t, p.stderr)
	defer stdout.Close()
	defer stderr.Close()
	cmd := &exec.Cmd{
		Path: p.argv[0], Args: p.argv, Dir: p.dir, Env: append([]string{}, p.env...), Stdout: stdout, Stderr: stderr,
		SysProcAttr: &syscall.SysProcAttr{Credential: p.user, Setpgid: true, Pdeathsig: syscall.SIGKILL},
	}
	stdin, err := cmd.StdinPipe()
	must(t, err)

	started, exited := make(chan error), make(chan struct{})
	go func() {
		// Pdeathsig leaves nothing behind if the tests are killed, but it
		// fires when the starting thread ends, so that thread is kept.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(exited)
		started <- cmd.Start()
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
	}()
	must(t, <-started)
	p.cmd, p.stdin, p.exited, p.waited = cmd, stdin, exited, false
	if p.ready != "" {
		p.until(t, "it to be ready", func() bool { return strings.Count(p.output(t), p.ready) > before })
	}
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.cmd != nil
	}
}

// until waits for a condition, but not on a program that has ended.
func (p *process) until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	eventually(t, p.name+": "+what, func() bool {
		t.Helper()
		running := p.running()
		if holds() {
			return true
		}
		if !running {
			t.Fatalf("%s ended (%v) while the test waited for %s", p.name, p.cmd.ProcessState, what)
		}
		return false
	})
}

func (p *process) signal(t *testing.T, sig syscall.Signal) {
	t.Helper()
	must(t, p.cmd.Process.Signal(sig))
}

// wait waits for the program to end, and returns its status: -1 after a signal.
func (p *process) wait(t *testing.T) int {
	t.Helper()
	p.waited = true
	eventually(t, p.name+" to end", func() bool { return !p.running() })
	return p.cmd.ProcessState.ExitCode()
}

// succeed waits for the program to end with status 0.
func (p *process) succeed(t *testing.T) {
	t.Helper()
	if p.wait(t) != 0 {
		t.Fatalf("%s: %v", p.name, p.cmd.ProcessState)
	}
}

// run runs the program to a successful end, and returns its standard output.
func (p *process) run(t *testing.T) string {
	t.Helper()
	p.start(t)
	p.succeed(t)
	return readFile(t, p.stdout)
}

// stop asks the program to end, and checks that it does so cleanly.
func (p *process) stop(t *testing.T) {
	t.Helper()
	p.signal(t, syscall.SIGTERM)
	p.succeed(t)
}

// kill ends the program and its children without warning.
func (p *process) kill() {
	p.waited = true
	if p.running() {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // fails only if it has just ended
		<-p.exited
	}
}

// output returns all that the program has printed, on either stream.
func (p *process) output(t *testing.T) string {
	t.Helper()
	return readFile(t, p.stdout) + readFile(t, p.stderr)
}

func appendTo(t *testing.T, path string) *os.File {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	return f
}

// mostLog is how much of a log is shown: a few screens.
const mostLog = 12_000

// tail returns the last lines of a log.
func tail(log string) string {
	if len(log) <= mostLog {
		return log
	}
	_, lines, _ := strings.Cut(log[len(log)-mostLog:], "\n")
	return "...\n" + lines
}
