package gnmi_test

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/cfagent/cfagent/internal/enforce/gnmi"
	"github.com/cfagent/cfagent/internal/gnmiclient"
	"github.com/cfagent/cfagent/internal/gnmipath"
)

// leaves is a configuration: the JSON of each leaf or empty container, by path.
type leaves map[string]string

// A shape is a way to answer a Get.
type shape string

const (
	container shape = "container"    // the value at the path, with qualified names
	wrapped   shape = "wrapped"      // the same, inside an object that names it
	fromRoot  shape = "from-root"    // the whole configuration, at the empty path
	byLeaf    shape = "leaf-by-leaf" // under a prefix, with bare identities
	hollow    shape = "hollow"       // like container, but {} where there is nothing
)

var shapes = []shape{container, wrapped, fromRoot, byLeaf, hollow}

// device follows gNMI's rules for Set, hazards included: a write makes what is
// missing, a replace erases what it leaves out, and a delete expands wildcards.
type device struct {
	pb.UnimplementedGNMIServer
	shape shape

	mu     sync.Mutex
	config leaves
	sets   []*pb.SetRequest
	reply  *pb.GetResponse // if set, the answer to every Get
	fault  error           // if set, the answer to every RPC
}

func connect(t *testing.T, dev *device, opts gnmi.Options) *gnmi.Driver {
	t.Helper()
	dev.config = maps.Clone(dev.config)
	listener, server := bufconn.Listen(1<<16), grpc.NewServer()
	pb.RegisterGNMIServer(server, dev)
	go func() { _ = server.Serve(listener) }()
	opts.Address, opts.Plaintext = "switch:6030", true
	if opts.Budget == nil {
		opts.Timeout, opts.Budget = patience, gnmiclient.NewBudget(1000)
	}
	if opts.Dial == nil {
		opts.Dial = func(ctx context.Context, _, _ string) (net.Conn, error) { return listener.DialContext(ctx) }
	}
	d := gnmi.New(opts)
	t.Cleanup(func() {
		_ = d.Close()
		server.Stop()
	})
	return d
}

func elemsOf(path string) []gnmipath.Elem {
	p, err := gnmipath.Parse(path)
	if err != nil {
		panic(err)
	}
	return p.Elems
}

func (l leaves) remove(pattern []gnmipath.Elem) {
	maps.DeleteFunc(l, func(path, _ string) bool { return gnmipath.Covers(pattern, elemsOf(path)) })
}

func (l leaves) write(path string, value json.RawMessage) {
	var members map[string]json.RawMessage
	if json.Unmarshal(value, &members) == nil {
		elems := elemsOf(path)
		for _, k := range elems[len(elems)-1].Keys { // the path has them
			delete(members, k.Name)
		}
		value = json.RawMessage("{}")
	}
	if len(members) == 0 {
		l[path] = string(value)
	}
	for name, inner := range members {
		l.write(path+"/"+gnmipath.Bare(name), inner)
	}
	// SR Linux's accept and drop are cases of one choice.
	for chosen, other := range map[string]string{"/action/accept": "/action/drop", "/action/drop": "/action/accept"} {
		if entry, _, ok := strings.Cut(path, chosen); ok {
			l.remove(elemsOf(entry + other))
		}
	}
}

func (d *device) Set(_ context.Context, req *pb.SetRequest) (*pb.SetResponse, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.sets = append(d.sets, req); d.fault != nil {
		return nil, d.fault
	}
	next := maps.Clone(d.config)
	for _, path := range req.GetDelete() {
		elems, _ := gnmipath.Join(req.GetPrefix(), path)
		next.remove(elems)
	}
	for i, u := range slices.Concat(req.GetReplace(), req.GetUpdate()) {
		elems, _ := gnmipath.Join(req.GetPrefix(), u.GetPath())
		value, replace := u.GetVal().GetJsonIetfVal(), i < len(req.GetReplace())
		switch {
		case u.GetPath().GetOrigin() == "cli":
			continue
		case !json.Valid(value), gnmipath.Wild(elems), replace && string(value) == "{}":
			return nil, status.Error(codes.InvalidArgument, "bad path or value")
		case replace:
			next.remove(elems)
		}
		next.write(gnmipath.Path{Elems: elems}.String(), value)
	}
	d.config = next
	return &pb.SetResponse{}, nil
}

func (d *device) Get(_ context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.reply != nil || d.fault != nil {
		return d.reply, d.fault
	}
	asked, _ := gnmipath.Join(req.GetPrefix(), req.GetPath()[0])
	if d.shape == fromRoot {
		asked = nil
	}
	var found []string
	for _, path := range slices.Sorted(maps.Keys(d.config)) {
		if gnmipath.Covers(asked, elemsOf(path)) {
			found = append(found, path)
		}
	}
	n := &pb.Notification{}
	add := func(path []gnmipath.Elem, value string) {
		n.Update = append(n.Update, jsonUpdate(gnmipath.Path{Elems: path}.String(), value))
	}
	switch {
	case found == nil && d.shape == container:
		return nil, status.Error(codes.NotFound, "nothing there")
	case found == nil && d.shape != hollow:
	case d.shape == byLeaf:
		n.Prefix = gnmipath.Path{Elems: asked[:1]}.Proto()
		for _, path := range found {
			add(elemsOf(path)[1:], strings.Replace(d.config[path], `"openconfig-acl:`, `"`, 1))
		}
	case d.shape == wrapped:
		add(asked, d.render(found, len(asked)-1, "vendor-acl:"))
	default:
		add(asked, d.render(found, len(asked), "vendor-acl:"))
	}
	return &pb.GetResponse{Notification: []*pb.Notification{n}}, nil
}

func jsonUpdate(path, value string) *pb.Update {
	return &pb.Update{Path: gnmipath.Path{Elems: elemsOf(path)}.Proto(), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(value)}}}
}

// render writes the JSON of sorted paths that agree in their first depth elements.
func (d *device) render(paths []string, depth int, module string, keys ...gnmipath.Key) string {
	var members []string
	for _, k := range keys {
		members = append(members, fmt.Sprintf("%q:%q", k.Name, k.Value))
	}
	below, lists := map[string][]string{}, map[string][]string{}
	for _, path := range paths {
		if elems := elemsOf(path); len(elems) > depth {
			step := gnmipath.Path{Elems: elems[depth : depth+1]}.String()
			below[step] = append(below[step], path)
		} else if d.config[path] != "{}" {
			return d.config[path]
		}
	}
	for _, step := range slices.Sorted(maps.Keys(below)) {
		e := elemsOf(step)[0]
		if value := d.render(below[step], depth+1, "", e.Keys...); e.Keys != nil {
			lists[e.Name] = append(lists[e.Name], value)
		} else {
			members = append(members, fmt.Sprintf("%q:%s", module+e.Name, value))
		}
	}
	for name, items := range lists {
		members = append(members, fmt.Sprintf("%q:[%s]", module+name, strings.Join(items, ",")))
	}
	return "{" + strings.Join(members, ",") + "}"
}
