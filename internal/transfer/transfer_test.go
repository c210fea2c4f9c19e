package transfer_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/config"
	"github.com/cfagent/cfagent/internal/replay"
	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/internal/transfer"
)

var yesterday = time.Now().UTC().AddDate(0, 0, -1).Format(time.DateOnly) + "T"

func load(t *testing.T) *config.Config {
	file := filepath.Join(t.TempDir(), "c.yaml")
	const text = "experiments: [{id: 1, name: wan, metric: rtt, ping: 192.0.2.9}, {id: 2, metric: loss, ping: 192.0.2.9}]"
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, diags := config.Load(file)
	if cfg == nil {
		t.Fatal(diags)
	}
	return cfg
}

// prepare reads samples in which @ stands for yesterday's date.
func prepare(t *testing.T, cfg *config.Config, csv string) (transfer.Series, string) {
	f, diags := samples.Parse("s.csv", []byte(strings.ReplaceAll(csv, "@", yesterday)))
	if f == nil {
		t.Fatal(diags)
	}
	series, diags := transfer.Prepare(cfg, "s.csv", f)
	return series, diags.Error()
}

func TestRoundTrip(t *testing.T) {
	const exact = "time,wan.a,wan.b,wan.c,exp2\n@00:00:00Z,0.1,12.25,1234567890123,\n@00:00:00.25Z,,,,0\n@00:01:00Z,-3,-3,-3,100\n"
	for _, tc := range []struct{ name, in, want string }{
		{"unchanged", exact, exact},
		{"by number", "time,exp1\n@00:00:00Z,5\n", "time,wan,exp2\n@00:00:00Z,5,\n"},
		{"in another case", "time,WAN\n@00:00:00Z,5\n", "time,wan,exp2\n@00:00:00Z,5,\n"},
		{"incomplete triples", "time,wan.a,wan.b,wan.c\n@00:00:00Z,,5,9\n@00:01:00Z,1,,9\n", "time,wan.a,wan.b,wan.c,exp2\n@00:00:00Z,5,5,9,\n"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			cfg := load(t)
			series, diags := prepare(t, cfg, tc.in)
			if _, err := transfer.Import(t.Context(), cfg, series, nil); err != nil || diags != "" {
				t.Fatal(err, diags)
			}
			past, err := replay.OpenPast(cfg, time.Time{}, time.Now())
			if err != nil {
				t.Fatal(err)
			}
			defer past.Close()
			var out strings.Builder
			// An experiment that is asked for twice has one column.
			if err := transfer.Export(t.Context(), &out, past, append(cfg.Experiments, cfg.Experiments[0]), func(float64) {}); err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(tc.want, strings.ReplaceAll(out.String(), yesterday, "@")); diff != "" {
				t.Errorf("export (-want +got):\n%s", diff)
			}
		})
	}
}

func TestPrepareFindings(t *testing.T) {
	for _, tc := range []struct {
		csv, want string
		usable    bool
	}{
		{"wan\n1\n", "add a time column", false},
		{"time,wann\n@00:00:00Z,1\n", `has no such experiment (did you mean "wan"?)`, false},
		{"time,wan,exp1\n@00:00:00Z,1,2\n", "columns exp1 and wan measure the same thing", true},
		{"time,wan\n2021-01-01,1\n", "history keeps only 8d", true},
	} {
		if series, got := prepare(t, load(t), tc.csv); !strings.Contains(got, tc.want) || (series != nil) != tc.usable {
			t.Errorf("%q gives %d series and %q, want %q", tc.csv, len(series), got, tc.want)
		}
	}
}

func TestImportWhileAgentRuns(t *testing.T) {
	cfg := load(t)
	unlock, err := cfg.DataDir.Lock()
	if err != nil {
		t.Fatal(err)
	}
	defer unlock()
	series, _ := prepare(t, cfg, "time,wan\n@00:00:00Z,1\n")
	if _, err := transfer.Import(t.Context(), cfg, series, nil); err == nil || !strings.Contains(err.Error(), "stop the agent") {
		t.Errorf("got %v", err)
	}
}
