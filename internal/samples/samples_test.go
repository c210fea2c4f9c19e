package samples_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/cfagent/cfagent/internal/samples"
	"github.com/cfagent/cfagent/rules"
)

// show writes a file as "columns | [time] cells | ...", with _ for no sample.
func show(f *samples.File) string {
	var words []string
	for _, c := range f.Columns {
		words = append(words, c.Name)
	}
	for _, row := range f.Rows {
		if words = append(words, "|"); f.Timed {
			words = append(words, row.At.Format(time.RFC3339Nano))
		}
		for _, c := range row.Cells {
			switch n, exact := c.Count(); {
			case c.Empty():
				words = append(words, "_")
			case exact:
				words = append(words, fmt.Sprint(n))
			default:
				words = append(words, fmt.Sprintf("%gf", c.Float()))
			}
		}
	}
	return strings.Join(words, " ")
}

func expect(t *testing.T, src, want string) {
	t.Helper()
	f, diags := samples.Parse("f", []byte(src))
	if f == nil {
		t.Errorf("%q: %v", src, diags)
	} else if got := show(f); got != want {
		t.Errorf("%q:\n got %s\nwant %s", src, got, want)
	}
}

var layouts = map[string]string{
	"plain":               "time,a,b\n0,1,2.5\n5,,3\n",
	"Windows":             "\ufeffTime,a,b\r\n0,1,2.5\r\n5,,3",
	"semicolons":          "TIMESTAMP;a;b\n0;1;2,5\n5;N/A;3\n",
	"tabs":                "time\ta\tb\n0\t1\t2.5\n5\t\t3\n",
	"declared separator":  "sep=;\ntime;a;b\n0;1;2,5\n5;null;3\n",
	"title":               "Edge 1, week 12, all ports, UTC\n2024-03-25\n\ntime,a,b\n0,1,2.5\n5,-,3\n",
	"title in cells":      "Report,,\nDate,2024-03-25,\n,,\ntime,a,b\n0,1,2.5\n5,NaN,3\n",
	"comments":            "# a,b\n####\ntime,a,b\n0,1,2.5\n#2,9,9\n\n,,\n5,#N/A,3\n",
	"padding and quotes":  " \"time\" ,\ta, \"b\"\n0 , \" 1\",\"2,5\"\n5,\"\",3\n",
	"trailing separators": "time,a,b,\n0,1,2.5,,\n5,,3\n",
	"margin":              ",time,a,b\n,0,1,2.5\n,5,,3\n",
	"time last":           "a,b,time\n1,2.5,0\n,3,5\n",
	"notes":               "time,a,Notes,b\n0,1,\"flood, \"\"big\"\"\",2.5\n5,,,3\n",
	"newest first":        "time,a,b\n5,,3\n0,1,2.5\n",
}

func TestLayouts(t *testing.T) {
	for name, src := range layouts {
		t.Run(name, func(t *testing.T) {
			expect(t, src, "a b | 1970-01-01T00:00:00Z 1 2.5f | 1970-01-01T00:00:05Z _ 3")
		})
	}
}

func TestWithoutTime(t *testing.T) {
	for src, want := range map[string]string{
		"a\n\n1\n\n\n2\n\n":        "a | 1 | _ | _ | 2",
		"Flood on Monday\na\n1\n":  "a | 1",
		"Flood\na,b\n1,2\n\n3,4\n": "a b | 1 2 | 3 4",
		"a,b\n1,2\n,\n#N/A,4\n,\n": "a b | 1 2 | _ _ | _ 4",
		"\xff\xfea\x00\n\x001\x00": "a | 1",
	} {
		expect(t, src, want)
	}
}

func TestNumbers(t *testing.T) {
	for row, want := range map[string]string{
		"18446744073709551615,9007199254740993.0": "18446744073709551615 9007199254740993",
		"18446744073709551616,-0":                 "1.8446744073709552e+19f 0",
		"1e3,2.5E-1":                              "1000 0.25f",
		"−3,+.5":                                  "-3f 0.5f",
		"1.234,2.000":                             "1.234f 2",
		`"1,234",0.5`:                             "1234 0.5f",
		`"1,234","1,234,567"`:                     "1234 1234567",
		"1.234;0,5":                               "1234 0.5f",
		"-1,234;1.234,5":                          "-1.234f 1234.5f",
		"1.234;0.123":                             "1.234f 0.123f",
		"1\u00a0234,5;1'234":                      "1234.5f 1234",
	} {
		header := "a,b\n"
		if strings.Contains(row, ";") {
			header = "a;b\n"
		}
		expect(t, header+row, "a b | "+want)
	}
}

func TestTimes(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-03-25T14:30:00Z": { // date -ud @1711377000
			"1711377000", "1711377000000", "1711377000000000000", "1.711377e9", "2024-03-25T15:30:00+01:00",
			"2024-03-25 14:30", "2024-03-25t14:30:00z", "2024/3/25 09:00:00 -0530", "2024-03-25 15:30:00 +0100 CET",
			"25.03.2024 14:30", "25.03.24, 14:30:00", "25/03/2024 14:30", "3/25/24 2:30 PM", "25-Mar-24 14:30",
			"March 25th, 2024 at 2:30 p.m.", "Mon, 25 Mar 2024 14:30:00 GMT", "Mon Mar 25 14:30:00 UTC 2024",
			"25 Mar 2024 16:30 GMT+2", "20240325T143000Z", "20240325143000",
		},
		"2024-03-25T14:30:00.1Z": {"1711377000.1", "1711377000,1", "1711377000100", "2024-03-25 14:30:00,100"},
		"2024-03-03T00:00:00Z":   {"2024-03-03", "03/03/2024", "3/3/2024 12:00 AM"},
	} {
		for _, s := range spellings {
			expect(t, "time;a\n"+s+";1", "a | "+want+" 1")
		}
	}
	expect(t, "time,a\n01/02/2024,1\n13/02/2024,2", "a | 2024-02-01T00:00:00Z 1 | 2024-02-13T00:00:00Z 2")
	expect(t, "time,a\n01/02/2024,1\n01/13/2024,2", "a | 2024-01-02T00:00:00Z 1 | 2024-01-13T00:00:00Z 2")
	expect(t, "time;a\n0,500;1\n1,500;2", "a | 1970-01-01T00:00:00.5Z 1 | 1970-01-01T00:00:01.5Z 2")
}

var faults = map[string]string{
	"\n# only this":                    "f: the file is empty",
	"0,1\n5,2":                         "f:1:1: the file has no header",
	"0,1\ntime,a\n5,2":                 `f:1:1: "0" is above the header on line 2`,
	"time a\n5 100":                    `f:1:1: the header "time a" is one column`,
	"time\n1":                          "f:1:1: the header names no column",
	"é,b,é\n1,2,3":                     `f:1:5: "é" names both column 1 and column 3`,
	"date,time,a\n1,2,3":               `f:1:6: both "date" and "time" are time columns`,
	"a,\"b\n1,2":                       "f:1:3: the quotes",
	"a,b\n1,\"2\"3":                    "f:2:3: the quotes",
	",a\n0,1":                          `f:2:1: "0" is in a column with no name`,
	"a,b\n1":                           "f:2:2: the row has 1 of the header's 2 cells",
	"a,b\n1,2,5":                       `f:2:5: the row has 3 cells but the header has 2; remove "5"`,
	"a,b\n1, 12ms":                     `f:2:4: "12ms" in the column "b" is not a number`,
	"a\noops\n1":                       `f:2:1: "oops" in the column "a"`,
	"a,b\n#DIV/0!,1":                   `f:2:1: "#DIV/0!" in the column "a"`,
	"a\n1e999":                         `f:2:1: "1e999" in the column "a"`,
	"a;b\n1,23,4;1":                    `f:2:1: "1,23,4" in the column "a"`,
	"when,a\n2024-03-25,1":             `f:2:1: "2024-03-25" is not a number; if the column "when" holds the times`,
	"a\n1,234":                         `f:2:1: "1,234" could be a whole number or a decimal`,
	"a;b\n1;1.234":                     `f:2:3: "1.234" could be`,
	"a;b;c\n0.5;0,5;1,234":             `f:2:9: "1,234" could be`,
	"a,b\n1.234,\"0,5\"":               `f:2:1: "1.234" could be`,
	"time;a\n1.500;1":                  `f:2:1: "1.500" could be`,
	"time,a\n01/02/2024,1":             `f:2:1: "01/02/2024" could be 1 February 2024 or 2 January 2024`,
	"time,a\n24/03/25,1":               `f:2:1: "24/03/25" could be 24 March 2025 or 25 March 2024`,
	"time,a\n13/1/2024,1\n1/14/2024,1": `f:3:1: "1/14/2024" has its day and month in another order`,
	"time,a\n2023-02-29,1":             `f:2:1: "2023-02-29" is not a time`,
	"time,a\n2024-03-25 10:00 CST,1":   `f:2:1: "2024-03-25 10:00 CST" names the zone CST`,
	"time,a\n10:00:05,1":               `f:2:1: "10:00:05" has no date`,
	"time,a\n45376.5,1":                `f:2:1: "45376.5" could be seconds or a spreadsheet's day number`,
	"time,a\n20240325,1":               `f:2:1: "20240325" could be seconds or a date`,
	"time,a\n202403251430,1":           `f:2:1: "202403251430" is too large`,
	"time,a\n-1,1":                     `f:2:1: "-1" is negative`,
	"time,a\n,1":                       "f:2:1: the row has no time",
	"time,a\n5,1\n5,2":                 `f:3:1: the time "5" repeats that of line 2`,
	"time,a\n0,1\n9,1\n5,1\n10,1":      `f:4:1: the time "5" is out of order after "9" on line 3`,
}

func TestErrors(t *testing.T) {
	for src, want := range faults {
		if f, diags := samples.Parse("f", []byte(src)); f != nil || len(diags) != 1 || !strings.HasPrefix(diags.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", src, diags, want)
		}
	}
}

func TestErrorsAreCapped(t *testing.T) {
	_, diags := samples.Parse("f", []byte("time,a\n"+strings.Repeat("1,"+strings.Repeat("x", 999)+"\n", 500)))
	if len(diags) != 21 || len(diags.Error()) > 5000 {
		t.Errorf("%d diagnostics in %d bytes, want 20 short ones and a note", len(diags), len(diags.Error()))
	}
}

func TestWarnings(t *testing.T) {
	for src, want := range map[string]string{
		"a\n":                   "f: warning: the file has a header but no samples",
		"a\n1.23E+11\n1.24E+11": `f:2:1: warning: "1.23E+11" looks rounded`,
		"a,b\n1,2\n,\n3,4":      "f:3:1: warning: a row of empty cells",
		"a,notes\n1,x":          `f:1:3: warning: the column "notes" is skipped`,
	} {
		if f, diags := samples.Parse("f", []byte(src)); f == nil || len(diags) != 1 || !strings.HasPrefix(diags.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", src, diags, want)
		}
	}
}

func TestPositions(t *testing.T) {
	f, _ := samples.Parse("f", []byte("# note\ntime, é,b\n5,1,1\n\n0,1,1"))
	want := []samples.Column{{Name: "é", Pos: rules.Pos{File: "f", Line: 2, Col: 7}}, {Name: "b", Pos: rules.Pos{File: "f", Line: 2, Col: 9}}}
	if diff := cmp.Diff(want, f.Columns); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if f.Rows[0].Line != 5 || f.Rows[1].Line != 3 {
		t.Errorf("rows are from lines %d and %d, want 5 and 3", f.Rows[0].Line, f.Rows[1].Line)
	}
}

// record writes rows of made-up values ten seconds apart.
func record(tb testing.TB, columns []string, rows int, value func() float64) []byte {
	tb.Helper()
	var out bytes.Buffer
	w, values := samples.NewWriter(&out, columns), make([]float64, len(columns))
	for i := range int64(rows) {
		for j := range values {
			values[j] = value()
		}
		if err := w.Write(time.Unix(1711377000+10*i, i), values); err != nil {
			tb.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		tb.Fatal(err)
	}
	return out.Bytes()
}

func TestWriterRoundTrips(t *testing.T) {
	columns := []string{"exp1.a", "=1+1", "'x", "time", "notes", "7", "null", `a,"b"`, "a;b;c", " x", "#y"}
	random := rand.New(rand.NewPCG(1, 2))
	var want []float64
	src := record(t, columns, 200, func() float64 {
		choices := []float64{math.NaN(), float64(random.Uint64()), float64(random.IntN(99999)-9999) / 1000, random.NormFloat64() * 1e-30}
		want = append(want, choices[random.IntN(len(choices))])
		return want[len(want)-1]
	})
	f, diags := samples.Parse("f", src)
	if len(diags) > 0 {
		t.Fatal(diags)
	}
	var names []string
	for _, c := range f.Columns {
		names = append(names, c.Name)
	}
	var got []float64
	for i, row := range f.Rows {
		if at := time.Unix(1711377000+10*int64(i), int64(i)); !row.At.Equal(at) {
			t.Errorf("row %d is at %v, want %v", i, row.At, at)
		}
		for _, c := range row.Cells {
			got = append(got, c.Float())
		}
	}
	same := cmp.Comparer(func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) })
	if diff := cmp.Diff(columns, names) + cmp.Diff(want, got, same); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestWriterDefusesFormulas(t *testing.T) {
	got := string(record(t, []string{"=A1", "+1", "-x", "@SUM(1,2)", "\t=1", "a\n=1", "a;=1"}, 0, nil))
	if want := `time,'=A1,'+1,'-x,"'@SUM(1,2)",'\t=1,a\n=1,"a;'=1"` + "\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWriterErrors(t *testing.T) {
	r, pipe := io.Pipe()
	r.Close()
	w, at := samples.NewWriter(pipe, []string{"a"}), time.Unix(0, 0)
	if err := w.Write(at, []float64{1}); err != nil {
		t.Fatal(err)
	}
	if w.Write(at, []float64{1}) == nil || w.Write(at.Add(time.Second), nil) == nil {
		t.Error("took a repeated time or a short row")
	}
	if err := w.Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Flush: error %v, want the pipe's", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, src := range layouts {
		f.Add([]byte(src))
	}
	for src := range faults {
		f.Add([]byte(src))
	}
	f.Fuzz(func(t *testing.T, src []byte) {
		file, diags := samples.Parse("f", src)
		if (file == nil) != (diags.Err() != nil) {
			t.Fatalf("file %v with diagnostics %v", file, diags)
		}
		if file == nil {
			return
		}
		for i, row := range file.Rows {
			if len(row.Cells) != len(file.Columns) || file.Timed == row.At.IsZero() || file.Timed && i > 0 && !row.At.After(file.Rows[i-1].At) {
				t.Fatalf("row %d is malformed: %s", i, show(file))
			}
			for _, c := range row.Cells {
				if c.Empty() != math.IsNaN(c.Float()) || math.IsInf(c.Float(), 0) {
					t.Fatalf("row %d holds %v", i, c.Float())
				}
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	columns := make([]string, 60)
	for i := range columns {
		columns[i] = fmt.Sprint("exp", i)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, days := range []int{1, 10} {
		for name, scale := range map[string]float64{"counts": 1, "decimals": 1000} {
			b.Run(fmt.Sprintf("%dd/%s", days, name), func(b *testing.B) {
				src := record(b, columns, days*8640, func() float64 { return float64(random.IntN(1e8)) / scale })
				b.SetBytes(int64(len(src)))
				b.ReportAllocs()
				for b.Loop() {
					if _, diags := samples.Parse("f", src); len(diags) > 0 {
						b.Fatal(diags)
					}
				}
			})
		}
	}
}
