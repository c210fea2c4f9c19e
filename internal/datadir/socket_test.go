package datadir_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/datadir"
)

func TestSocket(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("long paths go through /proc")
	}
	for _, name := range []string{"data", "@data", strings.Repeat("long", 40)} {
		t.Chdir(t.TempDir())
		dir := datadir.Dir(name)
		if _, err := dir.Dial(t.Context()); !errors.Is(err, datadir.ErrNoAgent) {
			t.Errorf("with no folder: %v", err)
		}
		if err := errors.Join(os.Mkdir(name, 0o755), os.WriteFile(dir.Socket(), nil, 0o666)); err != nil {
			t.Fatal(err)
		}
		if _, err := dir.Dial(t.Context()); !errors.Is(err, datadir.ErrNoAgent) {
			t.Errorf("with a stale file: %v", err)
		}
		l, err := dir.Listen(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if info, err := os.Stat(dir.Socket()); err != nil || info.Mode() != fs.ModeSocket|0o600 {
			t.Errorf("the socket: %v, %v", info, err)
		}
		conn, err := dir.Dial(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		conn.Close()
		l.Close()
		if _, err := os.Stat(dir.Socket()); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("after Close: %v", err)
		}
	}
}

func TestToken(t *testing.T) {
	dir := datadir.Dir(t.TempDir())
	path := filepath.Join(string(dir), "token")
	first, err := dir.Token()
	if err != nil || len(first) < 26 {
		t.Fatalf("a token of %d characters, %v", len(first), err)
	}
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 {
		t.Errorf("its file: %v, %v", info, err)
	}
	if again, err := dir.Token(); err != nil || again != first {
		t.Errorf("it was not kept: %v", err)
	}
	if err := os.WriteFile(path, []byte("\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if fresh, err := dir.Token(); err != nil || fresh == "" || fresh == first {
		t.Errorf("an empty file was not replaced: %v", err)
	}
	if unsaved, err := (dir + "/missing").Token(); err == nil || unsaved == "" {
		t.Errorf("where it cannot be written: %d characters, %v", len(unsaved), err)
	}
}
