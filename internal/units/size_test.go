package units_test

import (
	"testing"

	"github.com/cfagent/cfagent/internal/units"
)

func TestSize(t *testing.T) {
	const refused = -1
	for text, want := range map[string]units.Size{
		"0": 0, "12B": 12, "500MB": 500e6, "2GiB": 2 << 30, "1.5 kb": 1500,
		"500": refused, "5G": refused, "-1MB": refused, "99999999TB": refused,
	} {
		got := units.Size(refused)
		if err := got.UnmarshalText([]byte(text)); got != want || (err != nil) != (want == refused) {
			t.Errorf("%q gives %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestBitRate(t *testing.T) {
	const refused = -1
	for text, want := range map[string]units.BitRate{
		"100Mbit/s": 100e6, "2.5Gbps": 2.5e9, "10G": 10e9, "64 kbit": 64e3, "9600bps": 9600,
		"1000000": refused, "100MB/s": refused, "0M": refused,
	} {
		got := units.BitRate(refused)
		if err := got.UnmarshalText([]byte(text)); got != want || (err != nil) != (want == refused) {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
}
