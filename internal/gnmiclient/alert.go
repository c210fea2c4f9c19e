package gnmiclient

import (
	"context"
	"errors"
	"net"
	"time"

	"google.golang.org/grpc/credentials"
)

// withAlerts makes TLS connections that say why the device hung up. In TLS 1.3
// it refuses a client certificate only after our handshake is over, and our
// next write may meet a broken pipe before anything has read its alert.
type withAlerts struct {
	credentials.TransportCredentials
}

func (w withAlerts) ClientHandshake(ctx context.Context, authority string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := w.TransportCredentials.ClientHandshake(ctx, authority, raw)
	if err != nil {
		return nil, nil, err
	}
	return alertConn{conn}, info, nil
}

func (w withAlerts) Clone() credentials.TransportCredentials {
	return withAlerts{w.TransportCredentials.Clone()}
}

type alertConn struct{ net.Conn }

func (c alertConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if err != nil && c.SetReadDeadline(time.Now().Add(time.Second)) == nil {
		// The connection is lost, so this takes nothing from gRPC's own
		// reader; and crypto/tls repeats an alert that it has already read.
		_, readErr := c.Read(make([]byte, 1))
		if alert, ok := errors.AsType[*net.OpError](readErr); ok && alert.Op == "remote error" {
			return n, alert
		}
	}
	return n, err
}
