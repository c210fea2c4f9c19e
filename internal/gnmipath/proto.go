package gnmipath

import (
	"encoding/binary"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

// Proto returns p as it is sent.
func (p Path) Proto() *pb.Path {
	out := &pb.Path{Origin: p.Origin}
	for _, e := range p.Elems {
		elem := &pb.PathElem{Name: e.Name}
		if len(e.Keys) > 0 {
			elem.Key = make(map[string]string, len(e.Keys))
		}
		for _, k := range e.Keys {
			elem.Key[k.Name] = k.Value
		}
		out.Elem = append(out.Elem, elem)
	}
	return out
}

// Join returns the elements of a prefix and a path as they were received.
// Either may be nil, or in the deprecated form of strings.
func Join(prefix, path *pb.Path) ([]Elem, error) {
	elems := make([]Elem, 0, len(prefix.GetElem())+len(path.GetElem()))
	elems = appendElems(appendElems(elems, prefix), path)
	size := 0
	for _, e := range elems {
		size += len(e.Name)
		for _, k := range e.Keys {
			size += len(k.Name) + len(k.Value)
		}
	}
	if len(elems) > MaxElems || size > MaxLength {
		return nil, ErrTooLong
	}
	return elems, nil
}

func appendElems(dst []Elem, p *pb.Path) []Elem {
	for _, e := range p.GetElem() {
		dst = append(dst, Elem{e.GetName(), appendKeys(nil, e)})
	}
	for _, text := range oldElems(p) {
		dst = append(dst, parseOld(text))
	}
	return dst
}

func appendKeys(dst []Key, e *pb.PathElem) []Key {
	for name, value := range e.GetKey() {
		dst = append(dst, Key{name, value})
	}
	if len(dst) > 1 {
		SortKeys(dst)
	}
	return dst
}

func oldElems(p *pb.Path) []string {
	if len(p.GetElem()) > 0 {
		return nil
	}
	return p.GetElement() //nolint:staticcheck // devices still send it
}

// parseOld reads an element in the deprecated form. What is not well formed
// is all name.
func parseOld(text string) Elem {
	if i := strings.IndexByte(text, '['); i >= 0 && len(text) <= MaxLength {
		if e, rest, err := cutKeys(Elem{Name: text[:i]}, text[i:]); err == nil && rest == "" {
			return e
		}
	}
	return Elem{Name: text}
}

// AppendID appends bytes that identify p's elements, wherever the prefix ends:
// those of a prefix followed by those of a path are those of the two joined.
// It allocates nothing for an ordinary path.
func AppendID(dst []byte, p *pb.Path) []byte {
	var room [4]Key
	for _, e := range p.GetElem() {
		keys := room[:0]
		if len(e.GetKey()) > 0 {
			keys = appendKeys(keys, e)
		}
		dst = Elem{e.GetName(), keys}.AppendID(dst)
	}
	for _, text := range oldElems(p) {
		dst = parseOld(text).AppendID(dst)
	}
	return dst
}

// AppendID appends e's share of the identity of a path.
func (e Elem) AppendID(dst []byte) []byte {
	dst = binary.AppendUvarint(appendText(dst, e.Name), uint64(len(e.Keys)))
	for _, k := range e.Keys {
		dst = appendText(appendText(dst, k.Name), k.Value)
	}
	return dst
}

func appendText(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}
