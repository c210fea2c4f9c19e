// Package datadir looks after the folder in which an agent stores things: its
// format version, the lock that keeps a second agent out, and what is where.
package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/cfagent/cfagent/internal/atomicfile"
)

// Format is the version of what this release stores. Raise it, with a tested
// migration, for any change that an earlier release would misread.
const Format = 1

// ErrLocked means that another process has the folder.
var ErrLocked = errors.New("another cfagent is using it")

// Dir is the path of a data folder.
type Dir string

// History is the folder of the time-series database.
func (d Dir) History() string { return d.join("history") }

// State is the file that holds the state of rules and the journal of changes.
func (d Dir) State() string { return d.join("state.db") }

// Socket is where a running agent takes commands.
func (d Dir) Socket() string { return d.join("agent.sock") }

func (d Dir) join(name string) string { return filepath.Join(string(d), name) }

// Check makes sure that this release can read the folder. One that does not
// exist yet passes.
func (d Dir) Check() error {
	_, err := d.stamped()
	return d.wrap(err)
}

func (d Dir) stamped() (bool, error) {
	text, err := os.ReadFile(d.join("FORMAT"))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	switch format, err := strconv.Atoi(strings.TrimSpace(string(text))); {
	case err != nil || format < 1:
		return false, errors.New("its FORMAT file does not hold a format number")
	case format > Format:
		return false, fmt.Errorf("it has format %d, from a newer cfagent; this one reads up to format %d, and has changed nothing", format, Format)
	}
	return true, nil
}

// Lock takes the folder for this process, making and stamping it if need be.
// The kernel releases the lock if the process dies.
func (d Dir) Lock() (unlock func(), err error) {
	if err := os.MkdirAll(string(d), 0o750); err != nil {
		return nil, d.wrap(err)
	}
	folder, err := os.Open(string(d))
	if err != nil {
		return nil, d.wrap(err)
	}
	if err = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		err = ErrLocked
	}
	stamped := false
	if err == nil {
		stamped, err = d.stamped()
	}
	if err == nil && !stamped {
		err = atomicfile.Write(d.join("FORMAT"), fmt.Appendln(nil, Format), 0o644)
		if atomicfile.NoRoom(err) {
			err = nil // no reason to leave switches unwatched; the next Lock stamps it
		}
	}
	if err != nil {
		folder.Close()
		return nil, d.wrap(err)
	}
	return func() { folder.Close() }, nil
}

func (d Dir) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("data_dir %s: %w", d, err)
}
