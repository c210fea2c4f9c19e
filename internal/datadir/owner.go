package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// BecomeOwner makes a process of root's give up root for good, and go on as
// the user and group that own the folder. What it writes there can then be
// opened by the service, and a link left there leads nowhere that the service
// could not go. It reports whether the process changed user.
func (d Dir) BecomeOwner() (bool, error) {
	if os.Geteuid() != 0 {
		return false, nil
	}
	var folder syscall.Stat_t
	switch err := syscall.Stat(string(d), &folder); {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil || folder.Uid == 0:
		return false, d.wrap(err)
	}
	if err := become(int(folder.Uid), int(folder.Gid)); err != nil {
		return false, d.wrap(fmt.Errorf("become its owner, user %d: %w; run cfagent as that user", folder.Uid, err))
	}
	return true, nil
}

// become sets the user last, since only root may set the rest.
func become(uid, gid int) error {
	if err := syscall.Setgroups(nil); err != nil {
		return err
	}
	if err := syscall.Setgid(gid); err != nil {
		return err
	}
	return syscall.Setuid(uid)
}
