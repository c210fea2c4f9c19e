package snmpagent

import (
	"context"
	"fmt"
	"math"
	"net"
	"sync"
	"time"
)

// Serve answers the requests that arrive on conn, and closes it before it
// returns. It blocks until ctx ends, and then returns nil.
func (a *Agent) Serve(ctx context.Context, conn net.PacketConn) error {
	defer conn.Close()
	var delayed sync.WaitGroup
	defer delayed.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { conn.Close() })

	buf := make([]byte, math.MaxUint16)
	for {
		n, from, err := conn.ReadFrom(buf)
		if err != nil {
			if ctx.Err() == nil {
				return fmt.Errorf("serve SNMP: %w", err)
			}
			return nil
		}
		replies, delay := a.handle(buf[:n])
		send := func() {
			for _, reply := range replies {
				_, _ = conn.WriteTo(reply, from) // a lost datagram is the client's to retry
			}
		}
		if delay <= 0 {
			send()
			continue
		}
		delayed.Go(func() {
			select {
			case <-time.After(delay):
				send()
			case <-ctx.Done():
			}
		})
	}
}
