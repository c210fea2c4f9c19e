package datadir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// ErrNoAgent means that nothing listens on the folder's socket.
var ErrNoAgent = errors.New("no agent is running there")

// Listen opens the socket, for this user alone. The caller must hold the lock,
// which proves that any socket already there is stale.
func (d Dir) Listen(ctx context.Context) (net.Listener, error) {
	if err := os.Remove(d.Socket()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, d.wrap(err)
	}
	address, release, err := d.socketAddress()
	if err != nil {
		return nil, d.wrap(err)
	}
	// Linux gives the file the socket's own mode, so it is never open to
	// others. Elsewhere that may fail, and the Chmod below does the work.
	private := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		return c.Control(func(fd uintptr) { _ = syscall.Fchmod(int(fd), 0o600) })
	}}
	inner, err := private.Listen(ctx, "unix", address)
	if err != nil {
		release()
		return nil, d.wrap(err)
	}
	l := socket{inner, release}
	if err := os.Chmod(d.Socket(), 0o600); err != nil {
		l.Close()
		return nil, d.wrap(err)
	}
	return l, nil
}

// socket keeps its address valid until Close has removed the file by it.
type socket struct {
	net.Listener
	release func()
}

func (s socket) Close() error {
	defer s.release()
	return s.Listener.Close()
}

// Dial connects to the agent that has the folder.
func (d Dir) Dial(ctx context.Context) (net.Conn, error) {
	var conn net.Conn
	address, release, err := d.socketAddress()
	if err == nil {
		defer release()
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		err = ErrNoAgent
	case errors.Is(err, fs.ErrPermission):
		err = fmt.Errorf("%w; run this as the agent's user, or as root", fs.ErrPermission)
	}
	return conn, d.wrap(err)
}

// socketAddress names the socket in a way that fits a sockaddr_un, until
// release is called. A path that is too long, or that would be taken for an
// abstract address, goes through an open descriptor of the folder.
func (d Dir) socketAddress() (address string, release func(), err error) {
	path := d.Socket()
	if len(path) < len(syscall.RawSockaddrUnix{}.Path) && !strings.HasPrefix(path, "@") {
		return path, func() {}, nil
	}
	folder, err := os.Open(string(d))
	if err != nil {
		return "", nil, err
	}
	return fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path)), func() { folder.Close() }, nil
}
