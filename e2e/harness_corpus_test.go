//go:build e2e && linux

package e2e

import (
	"os"
	"path/filepath"
	"testing"
)

// corpus returns a file of outside data, which is not part of the repository.
func corpus(t *testing.T, name string) string {
	t.Helper()
	dir := os.Getenv("CFAGENT_CORPUS")
	if dir == "" {
		t.Skip("CFAGENT_CORPUS is not set")
	}
	return readFile(t, filepath.Join(dir, name))
}

// recording returns the walk of a real device.
func recording(t *testing.T, name string) snmprec {
	t.Helper()
	return snmprec(corpus(t, "recordings/"+name+".snmprec"))
}
