package snmpagent_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cfagent/cfagent/internal/snmpagent"
)

func walkRecording(t *testing.T, text string) []string {
	t.Helper()
	mib, err := snmpagent.ParseRecording(text)
	must(t, err)
	walked, err := connect(t, snmpagent.New(mib, public), v2c()).BulkWalkAll(".1.3")
	must(t, err)
	return lines(walked)
}

func TestParseRecording(t *testing.T) {
	got := walkRecording(t, "# a comment\n\n"+
		"1.3.10|70|18446744073709551615\r\n"+
		"1.3.1|2|-5\n1.3.2|4|a|b \n1.3.3|4x|6869\n1.3.4|6|1.3.6.1\n"+
		"1.3.5|64|192.0.2.1\n1.3.6|64x|c0000202\n1.3.7|65|4294967295\n1.3.8|66|7\n1.3.9|67|8")
	expect(t, got,
		".1.3.1 Integer -5", ".1.3.2 OctetString a|b ", ".1.3.3 OctetString hi", ".1.3.4 ObjectIdentifier .1.3.6.1",
		".1.3.5 IPAddress 192.0.2.1", ".1.3.6 IPAddress 192.0.2.2", ".1.3.7 Counter32 4294967295", ".1.3.8 Gauge32 7",
		".1.3.9 TimeTicks 8", ".1.3.10 Counter64 18446744073709551615")
}

func TestParseRecordingErrors(t *testing.T) {
	for line, want := range map[string]string{
		"1.3.1|2":             "want OID|type|value",
		"1..3|2|0":            `"1..3" is not an OID`,
		"1.3.1|99|0":          "unknown type 99",
		"1.3.1|70:numeric|0":  `unknown type "70:numeric"`,
		"1.3.1|4x|zz":         `"zz" is not hex`,
		"1.3.1|65|4294967296": `"4294967296" is not a valid Counter32`,
		"1.3.1|64|192.0.2":    `"192.0.2" is not a valid IPAddress`,
	} {
		_, err := snmpagent.ParseRecording("1.3.0|2|0\n" + line)
		expect(t, []string{fmt.Sprint(err)}, "line 2: "+want)
	}
}

func TestDeviceRecordingsAreServedWhole(t *testing.T) {
	corpus := os.Getenv("CFAGENT_CORPUS")
	if corpus == "" {
		t.Skip("CFAGENT_CORPUS is not set")
	}
	files, err := filepath.Glob(filepath.Join(corpus, "recordings", "*.snmprec"))
	if len(files) == 0 {
		t.Fatalf("no recordings (%v)", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			must(t, err)
			var got, want []string
			for line := range strings.Lines(string(text)) {
				want = append(want, "."+strings.Split(line, "|")[0])
			}
			for _, line := range walkRecording(t, string(text)) {
				got = append(got, strings.Fields(line)[0])
			}
			expect(t, got, want...)
		})
	}
}
