//go:build unix

package notify

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// readable reports, without waiting, whether data, a hang-up or an error is
// pending on conn. When in doubt it says yes, and leaves the rest to a read.
func readable(conn net.Conn) bool {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return true
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return true
	}
	quiet := false
	err = raw.Control(func(fd uintptr) {
		n, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		quiet = n == 0 && err == nil
	})
	return err != nil || !quiet
}
