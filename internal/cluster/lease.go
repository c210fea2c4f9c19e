package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

var errExpired = errors.New("this agent's lease has run out")

// lease is the one etcd lease that all of an agent's keys hang on.
type lease struct {
	length time.Duration

	mu    sync.Mutex
	id    clientv3.LeaseID
	until time.Time // etcd cannot have let it go before this
}

func (l *lease) current() clientv3.LeaseID {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.id
}

// sure reports whether the lease is alive, whatever has become of etcd.
func (l *lease) sure() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Now().Before(l.until)
}

// extend counts from when etcd was asked, not from when it answered, and keeps
// a fifth in hand for clocks that run at different rates and for a write to
// reach its switch.
func (l *lease) extend(id clientv3.LeaseID, asked time.Time, seconds int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.id, l.until = id, asked.Add(time.Duration(seconds)*time.Second*4/5)
}

// secure renews the lease, or takes a new one if it has run out.
func (l *lease) secure(ctx context.Context, e *etcd) error {
	if l.current() != clientv3.NoLease {
		if err := l.renew(ctx, e); !errors.Is(err, errExpired) {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, e.patience)
	defer cancel()
	asked := time.Now()
	resp, err := e.client.Grant(ctx, int64(l.length/time.Second))
	if err == nil {
		l.extend(resp.ID, asked, resp.TTL)
	}
	return e.explain(err)
}

func (l *lease) renew(ctx context.Context, e *etcd) error {
	ctx, cancel := context.WithTimeout(ctx, l.length/4)
	defer cancel()
	asked := time.Now()
	resp, err := e.client.KeepAliveOnce(ctx, l.current())
	switch {
	case err == nil:
		l.extend(resp.ID, asked, resp.TTL)
	case errors.Is(err, rpctypes.ErrLeaseNotFound):
		l.extend(l.current(), asked, 0) // the ID stays: a key put with none would never go
		return errExpired
	}
	return e.explain(err)
}

// keep renews the lease until it can no longer be sure of it. A renewal
// writes nothing to etcd's log.
func (l *lease) keep(ctx context.Context, e *etcd) error {
	for pause := l.length / 5; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		pause = l.length / 5
		if err := l.renew(ctx, e); err != nil && !l.sure() {
			return err
		} else if err != nil {
			pause = l.length / 50
		}
	}
}

func (l *lease) revoke(ctx context.Context, e *etcd) error {
	id := l.current()
	l.extend(id, time.Now(), 0)
	_, err := e.client.Revoke(ctx, id)
	return e.explain(err)
}
