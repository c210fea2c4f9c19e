// Package validate is the part of ygotcheck that is built with the generated models.
package validate

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"github.com/openconfig/ygot/ytypes"
	"google.golang.org/protobuf/encoding/protojson"
)

const longestRequest = 16 << 20

// Main checks the requests on stdin against the configuration that the first
// argument names, and exits with 1 if any is rejected.
func Main(newSchema func() (*ytypes.Schema, error)) {
	if err := run(newSchema, os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, "ygotcheck:", err)
		os.Exit(1)
	}
}

func run(newSchema func() (*ytypes.Schema, error), startFile string) error {
	schema, err := newSchema()
	if err != nil {
		return err
	}
	start, err := os.ReadFile(startFile)
	if err != nil {
		return err
	}
	if err = schema.Unmarshal(start, schema.Root); err == nil {
		_, err = check(schema.Root)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", startFile, err)
	}

	lines, rejected := bufio.NewScanner(os.Stdin), 0
	lines.Buffer(nil, longestRequest)
	for lines.Scan() {
		if err := apply(schema, lines.Bytes()); err != nil {
			fmt.Println("rejected:", strings.Join(strings.Fields(err.Error()), " "))
			rejected++
		} else {
			fmt.Println("ok")
		}
	}
	if rejected > 0 {
		return errors.Join(lines.Err(), fmt.Errorf("%d rejected", rejected))
	}
	return lines.Err()
}

// apply makes all of a request's changes to the schema's root, or none.
func apply(schema *ytypes.Schema, line []byte) error {
	var req pb.SetRequest
	if err := protojson.Unmarshal(line, &req); err != nil {
		return err
	}
	if len(req.GetDelete())+len(req.GetReplace())+len(req.GetUpdate()) == 0 {
		return errors.New("the request has no delete, replace or update")
	}
	trial := *schema
	var err error
	if trial.Root, err = ygot.DeepCopy(schema.Root); err != nil {
		return err
	}
	if err := ytypes.UnmarshalSetRequest(&trial, &req); err != nil {
		return err
	}
	config, err := check(trial.Root)
	if err != nil {
		return err
	}
	if err := checkNames(&req, config); err != nil {
		return err
	}
	schema.Root = trial.Root
	return nil
}

// check validates a configuration, and returns it in RFC 7951 form.
func check(root ygot.GoStruct) (config any, err error) {
	if err := ygot.ValidateGoStruct(root); err != nil {
		return nil, err
	}
	text, err := ygot.Marshal7951(root, &ygot.RFC7951JSONConfig{AppendModuleName: true})
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(text, &config); err != nil {
		return nil, err
	}
	return config, checkEntries(text)
}
