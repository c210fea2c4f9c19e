//go:build !unix

package notify

import "net"

// readable cannot ask the socket here, so it leaves the question to a read.
func readable(net.Conn) bool { return true }
