package snmp

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

func partsOf(layout string) []indexPart {
	types := []partType{numberPart, stringPart, impliedPart, addressPart}
	var parts []indexPart
	for _, letter := range layout {
		parts = append(parts, indexPart{Name: "part", Type: types[max(strings.IndexRune("nsia", letter), 0)]})
	}
	return parts
}

var indexCases = []struct {
	name, layout, index string
	want                []string
	err                 string
}{
	{"numbers and a string", "nnns", ".0.1005.0.4.100.114.111.112", []string{"0", "1005", "0", "drop"}, ""},
	{"names with dots are split by length", "ssn", ".3.97.46.98.2.46.47.2", []string{"a.b", "./", "2"}, ""},
	{"empty string", "sn", ".0.7", []string{"", "7"}, ""},
	{"largest number", "n", ".4294967295", []string{"4294967295"}, ""},
	{"address and implied string", "ai", ".192.0.2.1.111.107", []string{"192.0.2.1", "ok"}, ""},
	{"length overruns", "s", ".5.97.98", nil, "part runs past the end"},
	{"huge length", "s", ".4294967295.97", nil, "part runs past the end"},
	{"byte too large", "s", ".1.256", nil, "part holds 256, which is not a byte"},
	{"numbers left over", "s", ".1.97.3.4", nil, ".3.4 is left over"},
	{"part missing", "nn", ".1", nil, "part is missing"},
	{"number too large", "n", ".4294967296", nil, "it is not made of 32-bit numbers"},
}

func TestDecodeIndex(t *testing.T) {
	for _, tc := range indexCases {
		t.Run(tc.name, func(t *testing.T) {
			fields, err := decodeIndex(partsOf(tc.layout), tc.index)
			var got []string
			for _, f := range fields {
				got = append(got, f.text)
			}
			if diff := cmp.Diff(tc.want, got); diff != "" {
				t.Errorf("fields (-want +got):\n%s", diff)
			}
			if (err == nil) != (tc.err == "") || err != nil && err.Error() != tc.err {
				t.Errorf("error = %v, want %q", err, tc.err)
			}
		})
	}
}

func FuzzDecodeIndex(f *testing.F) {
	for _, tc := range indexCases {
		f.Add(tc.layout, tc.index)
	}
	f.Fuzz(func(t *testing.T, layout, index string) {
		fields, err := decodeIndex(partsOf(layout), index)
		if err != nil {
			return
		}
		var joined strings.Builder
		for _, f := range fields {
			joined.WriteString(f.key)
		}
		if ids, _ := subIDs(index); joined.String() != dotted(ids) {
			t.Errorf("the parts of %q join up to %q", index, joined.String())
		}
	})
}

func TestCompareOIDsIsNumeric(t *testing.T) {
	oids := rapid.SliceOfN(rapid.SampledFrom([]uint32{0, 1, 2, 9, 10, 11, 19, 100, 101, 1<<32 - 1}), 1, 4)
	for seed := range 2000 {
		a, b := oids.Example(2*seed), oids.Example(2*seed+1)
		if got, want := compareOIDs(dotted(a), dotted(b)), slices.Compare(a, b); got != want {
			t.Fatalf("compareOIDs(%v, %v) = %d, want %d", a, b, got, want)
		}
	}
}
