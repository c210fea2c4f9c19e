//go:build e2e && linux

package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// binary is the absolute path of the cfagent under test.
var binary string

func TestMain(m *testing.M) {
	if err := runTests(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runTests(m *testing.M) error {
	// The tests mostly wait, so more run at once than there are cores. The
	// command line is parsed later, and has the last word.
	if err := flag.Set("test.parallel", "8"); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "cfagent-e2e-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := os.Chmod(dir, 0o755); err != nil {
		return err
	}
	binary = filepath.Join(dir, "cfagent")
	if err := install(binary); err != nil {
		return err
	}
	m.Run()
	return nil
}

// install puts the binary where any user can run it and no build replaces it.
func install(path string) error {
	cmd := exec.Command("go", "build", "-o", path, "../cmd/cfagent")
	if given := os.Getenv("CFAGENT_BINARY"); given != "" {
		cmd = exec.Command("cp", "--", given, path)
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return os.Chmod(path, 0o755)
}
