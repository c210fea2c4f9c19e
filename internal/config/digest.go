package config

import (
	"crypto/sha256"
	"fmt"

	"github.com/cfagent/cfagent/internal/yamlfile"
)

// Digest stands for all that went into a part of the configuration: its keys
// and the files they name. A reload leaves alone a part whose Digest is the
// same. It depends on secrets, so it is not to be shown or stored.
type Digest [sha256.Size]byte

// With returns the Digest of two parts together.
func (d Digest) With(other Digest) Digest { return sha256.Sum256(append(d[:], other[:]...)) }

// digest covers a block, and the files that have been read since the last call.
func digest[T any](l *loader, raw T) Digest {
	h := sha256.New()
	yamlfile.Dump(h, raw)
	fmt.Fprint(h, l.touched)
	l.touched = nil
	if l.shared != nil {
		yamlfile.DumpExcept(l.shared, raw, isOwnField)
	}
	return Digest(h.Sum(nil))
}
