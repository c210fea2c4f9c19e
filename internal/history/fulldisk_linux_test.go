package history_test

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// smallDisk returns a folder on a file system of 16 MB. To mount one, the test
// runs again in namespaces of its own; the outer run gets "".
func smallDisk(t *testing.T) string {
	t.Helper()
	const variable, cannot = "CFAGENT_SMALL_DISK", "cannot mount"
	if dir := os.Getenv(variable); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=16m"); err != nil {
			t.Fatal(cannot, err)
		}
		return dir
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), variable+"="+t.TempDir())
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil || bytes.Contains(out, []byte(cannot)) {
		t.Skipf("no file system of its own: %v\n%s", err, out)
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return ""
}

// fill takes all the room on a disk, and returns a function that frees it.
func fill(t *testing.T, disk string) func() {
	t.Helper()
	path := filepath.Join(disk, "filler")
	if err := os.WriteFile(path, make([]byte, 16<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk: %v", err)
	}
	return func() { check(t, os.Remove(path)) }
}

func TestFullDisk(t *testing.T) {
	disk := smallDisk(t)
	if disk == "" {
		return
	}
	// Finished chunks leave memory once a minute. The pace, before and after the
	// disk fills, decides whether they or the log meet it first.
	for name, pace := range map[string][2]time.Duration{
		"log":    {10 * time.Second, 200 * time.Millisecond},
		"chunks": {20 * time.Millisecond, time.Minute},
	} {
		bubble(t, func(t *testing.T, _ string) {
			dir := filepath.Join(disk, name)
			a := run(t, dir)
			want := a.measure(1500, pace[0])
			time.Sleep(time.Second)
			free := fill(t, disk)
			want = append(want, a.measure(1500, pace[1])...)
			wantPoints(t, want, read(t, a.Experiment(key)))
			a.wantWarnings(map[string]string{"log": "write to WAL", "chunks": "must be free"}[name])

			free()
			want = append(want, a.measure(30, 10*time.Second)...)
			a.stop()
			a.wantWarnings("being written again")
			wantPoints(t, want, archived(t, dir))

			a = run(t, dir)
			want = append(want, a.measure(3, time.Second)...)
			time.Sleep(time.Second)
			defer fill(t, disk)()
			a.stop()

			a = run(t, dir)
			want = append(want, a.measure(3, time.Second)...)
			wantPoints(t, want, read(t, a.Experiment(key)))
			a.wantWarnings("no space left on device")
		})
	}
}
