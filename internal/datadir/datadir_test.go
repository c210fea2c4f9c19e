package datadir_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/datadir"
)

func TestOneAgentToAFolder(t *testing.T) {
	dir := datadir.Dir(filepath.Join(t.TempDir(), "new", "data"))
	unlock, err := dir.Lock()
	if err != nil {
		t.Fatal(err)
	}
	if stamp, _ := os.ReadFile(filepath.Join(string(dir), "FORMAT")); string(stamp) != "1\n" {
		t.Errorf("FORMAT holds %q, want 1", stamp)
	}
	if _, err := dir.Lock(); !errors.Is(err, datadir.ErrLocked) {
		t.Errorf("second Lock: %v, want %v", err, datadir.ErrLocked)
	}
	unlock()
	if unlock, err = dir.Lock(); err != nil {
		t.Fatalf("Lock after unlock: %v", err)
	}
	unlock()
}

func TestUnreadableFormatsAreRefusedUntouched(t *testing.T) {
	for stamp, want := range map[string]string{"2\n": "format 2, from a newer cfagent", "": "does not hold a format number"} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "FORMAT"), []byte(stamp), 0o600); err != nil {
			t.Fatal(err)
		}
		_, lockErr := datadir.Dir(dir).Lock()
		for _, err := range []error{lockErr, datadir.Dir(dir).Check()} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("stamp %q: error = %v, want %q", stamp, err, want)
			}
		}
		if files, _ := os.ReadDir(dir); len(files) != 1 {
			t.Errorf("stamp %q: the folder now holds %v", stamp, files)
		}
	}
}
