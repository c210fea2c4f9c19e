package ssh

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/internal/enforce"
)

// The terminal is large, so that nothing wraps and little is paged.
const columns, rows = 511, 10000

var passwordPrompt = regexp.MustCompile(`(?i)password: *$`)

// A shell is a command line on a terminal. Its methods block until the device
// answers or the connection is closed.
type shell struct {
	options *Options
	prompt  *regexp.Regexp
	in      io.Writer
	out     io.Reader
}

func openShell(client *ssh.Client, o *Options) (*shell, error) {
	if o.Commands.Prompt.regexp == nil {
		return nil, errors.New("mode shell needs a prompt")
	}
	prompt, err := regexp.Compile(`^(?:` + o.Commands.Prompt.regexp.String() + `)$`)
	if err != nil {
		return nil, err
	}
	session, err := client.NewSession()
	if err != nil {
		return nil, err
	}
	s := &shell{options: o, prompt: prompt}
	if s.in, err = session.StdinPipe(); err != nil {
		return nil, err
	}
	if s.out, err = session.StdoutPipe(); err != nil {
		return nil, err
	}
	if err := session.RequestPty("vt100", rows, columns, ssh.TerminalModes{ssh.ECHO: 1}); err != nil {
		return nil, fmt.Errorf("ask for a terminal: %w", err)
	}
	return s, session.Shell()
}

// prepare takes a new shell to where commands can be sent.
func (s *shell) prepare() error {
	if _, _, err := s.await("", s.isPrompt); err != nil {
		return err
	}
	commands := s.options.Commands
	if commands.Enable != "" || commands.EnablePassword != "" {
		if err := s.enable(cmp.Or(commands.Enable, "enable")); err != nil {
			return fmt.Errorf("enable: %w", err)
		}
	}
	for _, command := range lines(commands.Setup) {
		output, err := s.run(command)
		if err == nil {
			err = s.accepted(output)
		}
		if err != nil {
			return fmt.Errorf("setup: %s: %w", command, err)
		}
	}
	return nil
}

// accepted is for the commands of a login, whose refusal is not that of the
// command that is waiting to be sent.
func (s *shell) accepted(output string) error {
	if err := s.options.complaint(output); errors.Is(err, enforce.ErrRejected) {
		return errors.New(err.Error())
	}
	return nil
}

func (s *shell) enable(command string) error {
	either := func(line string) bool { return s.isPrompt(line) || passwordPrompt.MatchString(line) }
	output, last, err := s.exchange(command, command, either)
	if err == nil && passwordPrompt.MatchString(last) {
		password := string(s.options.Commands.EnablePassword)
		if password == "" {
			return errors.New("the device asks for a password; set enable_password")
		}
		if output, last, err = s.exchange(password, "", either); passwordPrompt.MatchString(last) {
			return errors.New("the device did not accept enable_password")
		}
	}
	if err != nil {
		return err
	}
	return s.accepted(output)
}

func (s *shell) isPrompt(line string) bool {
	return s.prompt.MatchString(line) || s.prompt.MatchString(strings.TrimRight(line, " "))
}

// nudge asks for a prompt.
func (s *shell) nudge() error {
	_, _, err := s.exchange("", "", s.isPrompt)
	return err
}

// run returns what a command prints between its echo and the next prompt.
func (s *shell) run(command string) (string, error) {
	output, _, err := s.exchange(command, command, s.isPrompt)
	return output, err
}

func (s *shell) exchange(line, echo string, ends func(string) bool) (output, last string, err error) {
	if _, err := io.WriteString(s.in, line+"\n"); err != nil {
		return "", "", err
	}
	return s.await(echo, ends)
}

// await reads until the last line, which has no line break yet, ends the reply.
// Nothing before the echo counts: a device reprints its prompt after a log
// message, and taking that for an empty reply would pass for "not in place".
func (s *shell) await(echo string, ends func(string) bool) (output, last string, err error) {
	var raw []byte
	chunk := make([]byte, 32<<10)
	for len(raw) <= maxOutput {
		n, err := s.out.Read(chunk)
		raw = append(raw, chunk[:n]...)
		start := bytes.LastIndexByte(raw, '\n') + 1
		last = clean(raw[start:])
		awaited := "prompt"
		if ends(last) {
			if output, echoed := afterEcho(clean(raw[:start]), echo); echoed {
				return output, last, nil
			}
			awaited = "echo of the command"
		}
		if err != nil {
			return "", "", fmt.Errorf("no %s came; the last line was %s", awaited, s.options.quote(last))
		}
	}
	return "", "", errTooLong
}

// afterEcho returns the lines that follow a command's echo. It looks for the
// end of the command alone, as a CLI scrolls or wraps a long line.
func afterEcho(text, command string) (string, bool) {
	const enough = 16
	tail := []rune(strings.Join(strings.Fields(command), ""))
	if len(tail) == 0 {
		return text, true
	}
	var pattern strings.Builder
	for _, r := range tail[max(len(tail)-enough, 0):] {
		pattern.WriteString(`\s*` + regexp.QuoteMeta(string(r)))
	}
	at := regexp.MustCompile(pattern.String() + ` *\n`).FindStringIndex(text)
	if at == nil {
		return "", false
	}
	return text[at[1]:], true
}

// escapes are the control sequences of ECMA-48: CSI, OSC and the short ones.
var escapes = regexp.MustCompile(`\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b\n]*(?:\a|\x1b\\)|[ -/]*[0-~])`)

// clean returns what a terminal would show, near enough.
func clean(raw []byte) string {
	var text []byte
	for _, b := range escapes.ReplaceAll(raw, nil) {
		switch {
		case b == '\b' && len(text) > 0 && text[len(text)-1] != '\n':
			text = text[:len(text)-1]
		case b >= ' ', b == '\n', b == '\t':
			text = append(text, b)
		}
	}
	return string(text)
}
