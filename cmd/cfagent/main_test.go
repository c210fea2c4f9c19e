package main

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/cfagent/cfagent/internal/lab"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"cfagent": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			dir, err := os.Getwd()
			env.Setenv("CONFIGS", dir+"/../../configs")
			return err
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": status, "switch": startSwitch, "await": await},
	})
}

// status N COMMAND... runs a command that must exit with N.
func status(ts *testscript.TestScript, _ bool, args []string) {
	got := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// switch VENDOR [COMMAND...] starts a simulated switch at $SNMP and $GNMI.
func startSwitch(ts *testscript.TestScript, _ bool, args []string) {
	fleet, err := lab.Listen(netip.MustParseAddrPort("127.0.0.1:0"), []lab.Spec{
		{Name: "lab1", Vendor: lab.Vendor(args[0]), Ports: 2, Counters: []string{"dnsPkts"}},
	})
	ts.Check(err)
	for _, command := range args[1:] {
		_, err := fleet.Do(command)
		ts.Check(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- fleet.Serve(ctx) }()
	ts.Defer(func() {
		cancel()
		ts.Check(<-done)
	})
	ts.Setenv("SNMP", fleet.Members[0].SNMP.String())
	ts.Setenv("GNMI", fleet.Members[0].GNMI.String())
}

// await FILE TEXT waits until the file holds the text.
func await(ts *testscript.TestScript, _ bool, args []string) {
	var text []byte
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if text, _ = os.ReadFile(ts.MkAbs(args[0])); strings.Contains(string(text), args[1]) {
			return
		}
	}
	ts.Fatalf("%s never held %q:\n%s", args[0], args[1], text)
}
