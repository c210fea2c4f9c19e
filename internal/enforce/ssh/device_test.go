package ssh_test

import (
	"bufio"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"
	cryptossh "golang.org/x/crypto/ssh"

	"github.com/cfagent/cfagent/internal/enforce/ssh"
	"github.com/cfagent/cfagent/internal/yamlfile"
	"github.com/cfagent/cfagent/rules"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const password, enablePassword = "hunter2-xyzzy", "plugh-enable"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func same[T any](t *testing.T, want, got T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if got := fmt.Sprint(err); err == nil || !strings.Contains(got, text) || strings.Contains(got, password) || strings.Contains(got, enablePassword) {
		t.Errorf("got error %v, want %q in it and no password", err, text)
	}
}

func decode(text string) (c ssh.Commands, diags rules.Diagnostics) {
	(&yamlfile.Decoder{File: "f", Diags: &diags}).Decode([]byte(text), &c)
	c.Check()
	return c, diags
}

func commands(text string) ssh.Commands {
	c, diags := decode(text)
	if len(diags) > 0 {
		panic(fmt.Sprint(diags))
	}
	return c
}

func newKey() cryptossh.Signer {
	_, key, err := ed25519.GenerateKey(nil)
	return must(cryptossh.NewSignerFromKey(must(key, err)))
}

// An answer is how a device responds to a command.
type answer struct {
	stdout, stderr string
	status         uint32
	drop, hang     bool
}

// A device is an SSH server, whose shell is like that of IOS.
type device struct {
	config  *cryptossh.ServerConfig
	hostKey cryptossh.Signer
	respond func(command string) answer // called under the lock

	mu       sync.Mutex
	received []string
	sockets  []net.Conn
}

func newDevice(respond func(string) answer) *device {
	d := &device{hostKey: newKey(), respond: respond, config: &cryptossh.ServerConfig{
		PasswordCallback: func(_ cryptossh.ConnMetadata, given []byte) (*cryptossh.Permissions, error) {
			return nil, admit(string(given) == password)
		},
	}}
	d.config.AddHostKey(d.hostKey)
	return d
}

func admit(ok bool) error {
	if !ok {
		return errors.New("denied")
	}
	return nil
}

// start serves until the test ends, and returns the way in.
func (d *device) start(t *testing.T, config string) ssh.Options {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	var wg sync.WaitGroup
	t.Cleanup(func() { listener.Close(); d.disconnect(); wg.Wait() })
	wg.Go(func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			d.mu.Lock()
			d.sockets = append(d.sockets, socket)
			d.mu.Unlock()
			wg.Go(func() { d.serve(socket, &wg) })
		}
	})
	return ssh.Options{
		Address: listener.Addr().String(), Username: "cf", Password: password, Timeout: time.Minute,
		HostKeys: cryptossh.FixedHostKey(d.hostKey.PublicKey()), Commands: commands(config),
	}
}

func open(t *testing.T, o ssh.Options) *ssh.Driver {
	driver := ssh.New(o)
	t.Cleanup(func() { driver.Close() })
	return driver
}

func (d *device) disconnect() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, socket := range d.sockets {
		socket.Close()
	}
}

// heard returns the commands received since it was last called.
func (d *device) heard() (received []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	received, d.received = d.received, nil
	return received
}

func (d *device) serve(socket net.Conn, wg *sync.WaitGroup) {
	conn, channels, requests, err := cryptossh.NewServerConn(socket, d.config)
	if err != nil {
		return
	}
	wg.Go(func() { cryptossh.DiscardRequests(requests) })
	for offer := range channels {
		channel, requests, err := offer.Accept()
		if err != nil {
			continue
		}
		for r := range requests {
			_ = r.Reply(true, nil)
			switch r.Type {
			case "exec":
				status := d.run(conn, channel, channel.Stderr(), string(r.Payload[4:]))
				_, _ = channel.SendRequest("exit-status", false, cryptossh.Marshal(struct{ Status uint32 }{status}))
				channel.Close()
			case "shell":
				d.shell(conn, channel)
			}
		}
	}
}

func (d *device) run(conn cryptossh.Conn, stdout, stderr io.Writer, command string) uint32 {
	d.mu.Lock()
	d.received = append(d.received, command)
	a := d.respond(command)
	d.mu.Unlock()
	fmt.Fprint(stdout, strings.ReplaceAll(a.stdout, "\n", "\r\n"))
	fmt.Fprint(stderr, a.stderr)
	if a.drop {
		conn.Close()
	}
	if a.hang {
		_ = conn.Wait()
	}
	return a.status
}

func (d *device) shell(conn cryptossh.Conn, terminal cryptossh.Channel) {
	prompt, typed := "sw1>", bufio.NewScanner(terminal)
	fmt.Fprint(terminal, "#####\r\nWelcome\r\n", prompt)
	for typed.Scan() {
		line := typed.Text()
		// A log message comes first, and a long line scrolls.
		fmt.Fprint(terminal, "\r\n%LINK-3-UPDOWN: Gi0/9\r\n", prompt)
		if len(line) > 30 {
			fmt.Fprint(terminal, line[:30], strings.Repeat("\b", 30), "$", line[len(line)-20:], "\r\n")
		} else {
			fmt.Fprint(terminal, line, "\r\n")
		}
		switch line {
		case "":
		case "enable":
			fmt.Fprint(terminal, "Password: ")
			for typed.Scan() && typed.Text() != enablePassword {
				fmt.Fprint(terminal, "\r\nPassword: ")
			}
			fmt.Fprint(terminal, "\r\n")
			prompt = "sw1#"
		case "configure terminal":
			prompt = "sw1(config)#"
		case "end":
			prompt = "sw1#"
		default:
			d.run(conn, terminal, terminal, prompt+line)
		}
		fmt.Fprint(terminal, "\x1b[1m", prompt, "\x1b[0m ")
	}
}
