package gnmiclient

import (
	"sync"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/protobuf/proto"
)

// pathCacheSize bounds the cache, in bytes of wire form: some ten thousand
// paths, which take about ten times that once decoded.
const pathCacheSize = 2 << 20

// seenPaths serves all streams, for the switches of a fleet send much the same paths.
var seenPaths pathCache

// pathCache keeps decoded paths by their wire form. When it is full it starts again.
type pathCache struct {
	mu    sync.RWMutex
	paths map[string]*pb.Path
	size  int
}

func (c *pathCache) decode(wire []byte) (_ *pb.Path, ok bool) {
	c.mu.RLock()
	path := c.paths[string(wire)]
	c.mu.RUnlock()
	if path != nil {
		return path, true
	}
	path = new(pb.Path)
	if proto.Unmarshal(wire, path) != nil {
		return nil, false
	}
	if len(wire) <= pathCacheSize/1000 {
		c.keep(string(wire), path)
	}
	return path, true
}

func (c *pathCache) keep(wire string, path *pb.Path) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.paths == nil || c.size+len(wire) > pathCacheSize {
		c.paths, c.size = map[string]*pb.Path{}, 0
	}
	c.paths[wire] = path
	c.size += len(wire)
}
