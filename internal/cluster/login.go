package cluster

import (
	"context"
	"errors"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
)

// loginAfresh repeats a login over a connection of its own if etcd refuses it
// for its token. The client sends its old token even when it asks for a new
// one, so after a restart of etcd 3.4 it would otherwise ask for ever.
func loginAfresh(anonymous clientv3.Config) grpc.UnaryClientInterceptor {
	return func(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
		err := invoke(ctx, method, req, reply, conn, opts...)
		if _, login := req.(*etcdserverpb.AuthenticateRequest); !login || !errors.Is(rpctypes.Error(err), rpctypes.ErrInvalidAuthToken) {
			return err
		}
		cfg := anonymous
		cfg.Context = ctx
		client, err := clientv3.New(cfg)
		if err != nil {
			return err
		}
		defer client.Close()
		return client.ActiveConnection().Invoke(ctx, method, req, reply, opts...)
	}
}
