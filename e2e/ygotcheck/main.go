// Ygotcheck validates gNMI SetRequests against openconfig-acl with ygot. It is
// a module of its own, so that cfagent does not depend on ygot.
//
//	go run -C e2e/ygotcheck . YANG_FOLDER START.json < requests
//
// START.json is a configuration in RFC 7951 form. Each line of the input is a
// SetRequest in protojson, and is applied to what the ones before it left. Each
// gets a line of output: "ok", or "rejected: " and why. The exit status is not
// 0 if any was rejected.
//
// The models are not part of this repository, so each run generates their code
// in a temporary folder and builds it with package validate.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const program = `package main

import "ygotcheck/validate"

func main() { validate.Main(Schema) }
`

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: go run -C e2e/ygotcheck . YANG_FOLDER START.json < requests")
		os.Exit(2)
	}
	err := run(os.Args[1], os.Args[2])
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		os.Exit(exit.ExitCode()) // it has said why
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "ygotcheck:", err)
		os.Exit(1)
	}
}

func run(yang, start string) error {
	dir, err := os.MkdirTemp("", "ygotcheck")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	models, entry, binary := filepath.Join(dir, "models.go"), filepath.Join(dir, "main.go"), filepath.Join(dir, "validate")
	if err := os.WriteFile(entry, []byte(program), 0o600); err != nil {
		return err
	}
	for _, args := range [][]string{
		{
			"tool", "generator", "-logtostderr", "-path=" + yang, "-output_file=" + models, "-package_name=main",
			"-generate_fakeroot", "-fakeroot_name=device", "-generate_simple_unions", "-exclude_modules=ietf-interfaces",
			filepath.Join(yang, "openconfig-acl.yang"),
		},
		{"build", "-o", binary, entry, models},
	} {
		if output, err := exec.Command("go", args...).CombinedOutput(); err != nil {
			return fmt.Errorf("go %s: %s\n%s", args[0], err.Error(), output)
		}
	}
	validate := exec.Command(binary, start)
	validate.Stdin, validate.Stdout, validate.Stderr = os.Stdin, os.Stdout, os.Stderr
	return validate.Run()
}
