package gnmi

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/cfagent/cfagent/internal/gnmipath"
)

// errElsewhere is about an update that says nothing of the path asked for.
var errElsewhere = errors.New("the reply is about another path")

// assemble returns what a reply says is at a path, or nil if nothing is. A
// switch may answer at that path, above it or leaf by leaf below it.
func assemble(reply *pb.GetResponse, asked []gnmipath.Elem) (node, error) {
	var whole node
	var answered, strayed bool
	for _, n := range reply.GetNotification() {
		for _, u := range n.GetUpdate() {
			below, value, err := relate(n.GetPrefix(), u, asked)
			switch {
			case errors.Is(err, errElsewhere):
				strayed = true
				continue
			case err != nil:
				return nil, err
			case value != nil:
				whole = graft(whole, below, value)
			}
			answered = true
		}
	}
	if strayed && !answered {
		return nil, errElsewhere
	}
	return whole, nil
}

// relate returns the part of an update that is at or below the path asked for,
// and how far below.
func relate(prefix *pb.Path, u *pb.Update, asked []gnmipath.Elem) (below []gnmipath.Elem, value node, err error) {
	path, err := gnmipath.Join(prefix, u.GetPath())
	if err != nil {
		return nil, nil, err
	}
	shared := min(len(path), len(asked))
	for i, e := range path[:shared] {
		want := asked[i]
		if i == len(path)-1 && len(e.Keys) == 0 { // perhaps a whole list
			want.Keys = nil
		}
		if !gnmipath.Match([]gnmipath.Elem{want}, path[i:i+1]) {
			return nil, nil, errElsewhere
		}
		if len(e.Keys) > len(asked[i].Keys) {
			return nil, nil, errMissingKey
		}
	}
	if value, err = valueOf(u); err != nil {
		return nil, nil, err
	}
	switch {
	case len(path) > len(asked):
		return path[shared:], unwrap(value, path[len(path)-1]), nil
	case len(path) > 0:
		if value, err = pick(unwrap(value, path[shared-1]), asked[shared-1]); err != nil {
			return nil, nil, err
		}
	case len(asked) > 0 && !isEmpty(value) && member(value, asked[0].Name) == nil:
		return nil, nil, errElsewhere
	}
	value, err = descend(value, asked[shared:])
	return nil, value, err
}

// unwrap takes a value out of an object that only repeats its name.
func unwrap(value node, e gnmipath.Elem) node {
	if o, _ := value.(object); len(o) == 1 && member(o, e.Name) != nil {
		return member(o, e.Name)
	}
	return value
}

func valueOf(u *pb.Update) (node, error) {
	if old := u.GetValue(); u.GetVal() == nil && old != nil { //nolint:staticcheck // devices still send it
		return decode(old.GetValue())
	}
	return typedValue(u.GetVal())
}

func typedValue(v *pb.TypedValue) (node, error) {
	switch kind := v.GetValue().(type) {
	case nil:
		return nil, nil
	case *pb.TypedValue_JsonIetfVal, *pb.TypedValue_JsonVal:
		text := slices.Concat(v.GetJsonIetfVal(), v.GetJsonVal())
		if len(text) == 0 {
			return nil, nil
		}
		return decode(text)
	case *pb.TypedValue_StringVal:
		return kind.StringVal, nil
	case *pb.TypedValue_BoolVal:
		return kind.BoolVal, nil
	case *pb.TypedValue_UintVal:
		return json.Number(strconv.FormatUint(kind.UintVal, 10)), nil
	case *pb.TypedValue_IntVal:
		return json.Number(strconv.FormatInt(kind.IntVal, 10)), nil
	case *pb.TypedValue_DoubleVal: // JSON_IETF quotes decimals
		return strconv.FormatFloat(kind.DoubleVal, 'f', -1, 64), nil
	case *pb.TypedValue_LeaflistVal:
		items := list{}
		for _, element := range kind.LeaflistVal.GetElement() {
			item, err := typedValue(element)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		return items, nil
	default:
		return nil, fmt.Errorf("the reply has a value of type %T, not JSON", kind)
	}
}
