package agent_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cfagent/cfagent/internal/datadir"
	"github.com/cfagent/cfagent/internal/lab"
)

func TestDryRunWarnsOfLiveChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rule = "a guard/flood Ethernet1 in"
		w := newWorld(t, map[string]string{
			"guard.pol": guard, "cfagent.yaml": "listen: \"\"\ndata_dir: data\ntargets:" + blocking("a", "guard.pol") + blocking("b", "guard.pol"),
		}, spec("a", lab.OpenConfig), spec("b", lab.OpenConfig))
		stored := func() []byte {
			data, err := os.ReadFile(datadir.Dir(filepath.Join(w.dir, "data")).State())
			if err != nil {
				t.Fatal(err)
			}
			return data
		}
		w.do("a", "flood Ethernet1 dns")
		w.start()
		w.expect(time.Minute, "triggered "+rule, "applied "+rule)
		w.stop()
		before := stored()

		w.do("a", "calm")
		w.dryRun = true
		w.start()
		if said := w.expect(time.Minute, "warning a")[0].Message; !strings.Contains(said, "left changes in place") {
			t.Errorf("it said %q", said)
		}
		w.stop()
		if !bytes.Equal(before, stored()) || !w.switches["a"].Denied("dns") {
			t.Error("the dry run touched the stored state or the switch")
		}
	})
}
