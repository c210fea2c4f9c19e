package gnmi

import (
	"context"
	"math"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

const (
	systemModel = "openconfig-system"
	// bootJitter is how far a boot time may wander without a boot: some
	// devices work it out anew from their uptime.
	bootJitter = 5 * time.Second
)

// system reads a leaf of /system/state, or returns the zero value.
func (d *device) system(ctx context.Context, name string) (v value, err error) {
	found := false
	leaf := path{elems: []gnmipath.Elem{{Name: "system"}, {Name: "state"}, {Name: name}}}
	leaf.target = d.opts.Target
	err = d.read(ctx, once([]path{leaf}, d.encoding), func(resp *pb.SubscribeResponse) (bool, bool) {
		for _, u := range resp.GetUpdate().GetUpdate() {
			if got, _ := gnmipath.Join(resp.GetUpdate().GetPrefix(), u.GetPath()); gnmipath.Match(leaf.elems, got) {
				v, found = valueOf(u), true
			}
		}
		return false, !found
	})
	return v, err
}

// hostname returns the device's name, or "" if it does not give one.
func (d *device) hostname(ctx context.Context) string {
	v, _ := d.system(ctx, "hostname")
	name, _ := v.label()
	return name
}

// bootTime returns when the device started, by its own clock, or zero if it
// does not tell. A boot breaks the connection, so once for each is enough.
func (d *device) bootTime(ctx context.Context) (time.Time, error) {
	if !d.hasSystem {
		return time.Time{}, nil
	}
	v, err := d.system(ctx, "boot-time")
	if n, ok := v.count(); ok && n > 0 && n <= math.MaxInt64 {
		return time.Unix(0, nanoseconds(int64(n))), nil
	}
	if gnmiclient.Code(err) != codes.Unavailable {
		err = nil // the counters may work all the same
	}
	return time.Time{}, err
}

// noteBoot takes the boot time of a new connection. Counters cannot stand in
// for it: they may fall without a boot, and be higher after one.
func (o *outbox) noteBoot(told time.Time) {
	if !told.IsZero() && !o.booted.IsZero() && told.Sub(o.booted).Abs() > bootJitter {
		o.batch.Restarted = true
	}
	o.booted = told
}
