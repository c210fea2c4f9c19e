package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gosnmp/gosnmp"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/cfagent/cfagent/internal/lab"
)

// roles are reference clients, which do no more than get a fleet's samples.
var roles = map[string]func(ctx context.Context, addresses []string) error{
	"exchange": forEach(exchange), "sink": forEach(sink),
}

// tallyFile is where a role writes its count of samples on SIGUSR1.
const tallyFile = "samples"

func forEach(client func(ctx context.Context, address string, samples *atomic.Int64) error) func(context.Context, []string) error {
	return func(ctx context.Context, addresses []string) error {
		var samples atomic.Int64
		group, ctx := errgroup.WithContext(ctx)
		for i, address := range addresses {
			group.Go(func() error {
				if err := sleep(ctx, period*time.Duration(i)/time.Duration(len(addresses))); err != nil {
					return err
				}
				return client(ctx, address, &samples)
			})
		}
		group.Go(func() error {
			asked := make(chan os.Signal, 1)
			signal.Notify(asked, syscall.SIGUSR1)
			for {
				select {
				case <-asked:
					if err := os.WriteFile(tallyFile, fmt.Append(nil, samples.Load()), 0o600); err != nil {
						return err
					}
				case <-ctx.Done():
					return nil
				}
			}
		})
		return group.Wait()
	}
}

// recorder keeps the requests that are written to it.
type recorder struct {
	net.Conn
	requests [][]byte
}

func (r *recorder) Write(p []byte) (int, error) {
	r.requests = append(r.requests, bytes.Clone(p))
	return r.Conn.Write(p)
}

// exchange walks the table once, and from then on sends the same datagrams and
// reads the replies without looking at them.
func exchange(ctx context.Context, address string, samples *atomic.Int64) error {
	at := netip.MustParseAddrPort(address)
	client := &gosnmp.GoSNMP{Target: at.Addr().String(), Port: at.Port(), Community: "public", Version: gosnmp.Version2c, Timeout: period, MaxRepetitions: repetitions}
	if err := client.Connect(); err != nil {
		return err
	}
	conn := client.Conn
	walk := &recorder{Conn: conn}
	client.Conn = walk
	if rows, err := client.BulkWalkAll(packetsColumn); err != nil || len(rows) != perSwitch {
		return errors.Join(err, fmt.Errorf("%s has %d rows", address, len(rows)))
	}
	reply := make([]byte, 2048)
	for range time.Tick(period) {
		if err := conn.SetDeadline(time.Now().Add(period)); err != nil {
			return err
		}
		for _, request := range walk.requests {
			_, err := conn.Write(request)
			if err == nil {
				_, err = conn.Read(reply)
			}
			if err = errors.Join(err, ctx.Err()); err != nil {
				return err
			}
		}
		samples.Add(perSwitch)
	}
	return nil
}

// sink subscribes to the counters, and discards each message as it is decoded.
func sink(ctx context.Context, address string, samples *atomic.Int64) error {
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer conn.Close()
	stream, err := pb.NewGNMIClient(conn).Subscribe(ctx)
	if err != nil {
		return err
	}
	path := &pb.Path{}
	for name := range strings.FieldsSeq("acl interfaces interface ingress-acl-sets ingress-acl-set acl-entries acl-entry state matched-packets") {
		path.Elem = append(path.Elem, &pb.PathElem{Name: name})
	}
	err = stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: &pb.SubscriptionList{
		Encoding:     pb.Encoding_PROTO,
		Subscription: []*pb.Subscription{{Path: path, Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: uint64(period)}},
	}}})
	for err == nil {
		var message *pb.SubscribeResponse
		message, err = stream.Recv()
		samples.Add(int64(len(message.GetUpdate().GetUpdate())))
	}
	return err
}

func (b *bench) measureRole(ctx context.Context, role string, vendor lab.Vendor, address func(*member) string) (float64, error) {
	f, err := startFleet(ctx, switches, vendor)
	if err != nil {
		return 0, err
	}
	defer f.stop()
	p, err := b.startRole(ctx, role, f.addresses(address))
	if err != nil {
		return 0, err
	}
	defer p.stop()
	cpu, err := b.cpuPerSample(ctx, f, func() (samples float64, err error) {
		tally := filepath.Join(b.dir, tallyFile)
		defer os.Remove(tally)
		if err := p.cmd.Process.Signal(syscall.SIGUSR1); err != nil {
			return 0, err
		}
		err = await(ctx, period, func() error {
			text, _ := os.ReadFile(tally) // until it is there, it does not parse
			samples, err = strconv.ParseFloat(string(text), 64)
			return err
		})
		return samples, err
	}, p)
	return cpu, p.explain(err)
}

func (b *bench) measureFloor(ctx context.Context) (err error) {
	b.floor, err = b.measureRole(ctx, "exchange", lab.Extreme, func(m *member) string { return m.snmp })
	return err
}
