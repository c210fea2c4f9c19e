package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cfagent/cfagent/internal/plain"
	"github.com/cfagent/cfagent/rules"
)

// output is a command's standard streams. A command writes both its forms,
// for people and as JSON, and output drops the one that was not asked for.
type output struct {
	json   bool
	color  bool
	stdin  io.Reader
	stderr io.Writer

	mu     sync.Mutex
	stdout *bufio.Writer // keeps the first write error for flush to return
}

func newOutput(cmd *cobra.Command) *output {
	asJSON, _ := cmd.Flags().GetBool("json") // the root command defines it
	return &output{
		json: asJSON, color: isTerminal(cmd.OutOrStdout()) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb",
		stdin: cmd.InOrStdin(), stderr: cmd.ErrOrStderr(), stdout: bufio.NewWriter(cmd.OutOrStdout()),
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// Write takes text for people.
func (o *output) Write(p []byte) (int, error) {
	if o.json {
		return len(p), nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.stdout.Write(p)
}

func (o *output) printf(format string, args ...any) { fmt.Fprintf(o, format, args...) }

func writeJSON[T any](o *output, v T) {
	if !o.json {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	enc := json.NewEncoder(o.stdout)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(v) // our types always encode, and flush reports a failed write
}

func (o *output) flush() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.stdout.Flush()
}

// diagnose prints diagnostics, and fails if they hold an error.
func (o *output) diagnose(diags rules.Diagnostics) error {
	if len(diags) > 0 {
		fmt.Fprintln(o.stderr, diags.Error())
	}
	if diags.Err() != nil {
		return errReported
	}
	return nil
}

func (o *output) warn(warnings []string) {
	for _, w := range warnings {
		fmt.Fprintln(o.stderr, "warning:", plain.Text(w))
	}
}

// style is an ANSI graphic rendition.
type style string

const (
	red    style = "1;31"
	green  style = "1;32"
	yellow style = "33"
	faint  style = "2"
	bold   style = "1"
)

func (o *output) paint(s style, text string) string {
	if !o.color || s == "" {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[0m"
}

// table prints rows in aligned columns under a header, and leaves out each
// column in which no row has anything.
func (o *output) table(header []string, rows [][]string) {
	used := make([]bool, len(header))
	for _, row := range rows {
		for i, cell := range row {
			used[i] = used[i] || cell != ""
		}
	}
	var aligned strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{header}, rows...) {
		for i, cell := range row {
			if used[i] {
				fmt.Fprint(w, plain.Text(cell), "\t")
			}
		}
		fmt.Fprintln(w)
	}
	w.Flush()
	for line := range strings.Lines(aligned.String()) {
		o.printf("%s\n", strings.TrimRight(line, " \n"))
	}
}

// count returns "1 rule" or "2 rules".
func count(n int, singular, plural string) string {
	if n == 1 {
		return "1 " + singular
	}
	return fmt.Sprintf("%d %s", n, plural)
}
