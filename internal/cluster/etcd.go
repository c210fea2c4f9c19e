package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/namespace"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cfagent/cfagent/internal/config"
)

const (
	idKey      = "id"
	tokenKey   = "token"
	rollDir    = "roll/"
	membersDir = rollDir + "members/"
	ownersDir  = rollDir + "owners/"
	marksDir   = rollDir + "marks/"
	layoutsDir = "layouts/"
	recordsDir = "records/"
	redoDir    = "redo/"
)

// etcd is a client whose keys start at the cluster's prefix.
type etcd struct {
	client   *clientv3.Client
	kv       clientv3.KV
	watcher  clientv3.Watcher
	patience time.Duration          // for one request
	refusal  atomic.Pointer[string] // why the last request found no connection
}

func dial(ctx context.Context, cfg *config.Cluster) (*etcd, error) {
	e := &etcd{patience: cfg.Lease / 2}
	// The client outlives ctx, to hand over, but logging in must not.
	life, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, abort)()
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = cfg.Lease/50, cfg.Lease/10 // all are back before any has settled
	anonymous := clientv3.Config{
		Context: life, Logger: zap.NewNop(),
		Endpoints: cfg.Etcd.Endpoints, TLS: cfg.Etcd.TLS,
		DialTimeout: e.patience, DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: e.patience,
		DialOptions: []grpc.DialOption{
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: e.patience}),
			grpc.WithChainUnaryInterceptor(e.noteRefusal),
			grpc.WithNoProxy(),
		},
	}
	own := anonymous
	own.Username, own.Password = cfg.Etcd.Username, string(cfg.Etcd.Password)
	own.DialOptions = append(slices.Clip(own.DialOptions), grpc.WithChainUnaryInterceptor(loginAfresh(anonymous)))
	client, err := clientv3.New(own)
	if err != nil {
		abort()
		return nil, e.explain(err)
	}
	e.client, e.kv, e.watcher = client, namespace.NewKV(client.KV, cfg.Etcd.Prefix), namespace.NewWatcher(client.Watcher, cfg.Etcd.Prefix)
	return e, nil
}

func (e *etcd) close() { e.client.Close() }

// noteRefusal keeps what the client drops: it reports a refused connection
// and a bad certificate alike as a deadline.
func (e *etcd) noteRefusal(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	err := invoke(ctx, method, req, reply, conn, opts...)
	if _, why, found := strings.Cut(status.Convert(err).Message(), "desc = "); found {
		e.refusal.Store(new(strings.Trim(why, `"`)))
	} else if err == nil {
		e.refusal.Store(nil)
	}
	return err
}

func (e *etcd) explain(err error) error {
	if status.Code(err) == codes.Unavailable {
		return fmt.Errorf("%w: %s", errSilent, status.Convert(err).Message())
	}
	if !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if why := e.refusal.Load(); why != nil {
		return fmt.Errorf("%w: %s", errSilent, *why)
	}
	return errSilent
}

var errSilent = errors.New("no answer")

func isSilence(err error) bool {
	if refusal, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		return refusal.Code() == codes.Unavailable
	}
	return errors.Is(err, errSilent)
}

// txn runs ops if all the conditions hold.
func (e *etcd) txn(ctx context.Context, conditions []clientv3.Cmp, ops ...clientv3.Op) (*clientv3.TxnResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, e.patience)
	defer cancel()
	resp, err := e.kv.Txn(ctx).If(conditions...).Then(ops...).Commit()
	return resp, e.explain(err)
}

// get is linearizable.
func (e *etcd) get(ctx context.Context, key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, e.patience)
	defer cancel()
	resp, err := e.kv.Get(ctx, key, opts...)
	return resp, e.explain(err)
}

// unchanged holds if a key was last written at a revision, or is absent and that is 0.
func unchanged(key string, revision int64) []clientv3.Cmp {
	return []clientv3.Cmp{clientv3.Compare(clientv3.ModRevision(key), "=", revision)}
}
