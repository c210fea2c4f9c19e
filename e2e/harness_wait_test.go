//go:build e2e && linux

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 90 * time.Second

// eventually waits for a condition.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s", patience, what)
		}
	}
}

// decodeLines decodes one JSON value from each line.
func decodeLines[T any](t *testing.T, text string) []T {
	t.Helper()
	var values []T
	for line := range strings.Lines(text) {
		var v T
		if err := json.Unmarshal([]byte(line), &v); err != nil {
			t.Fatalf("%v in the line %q", err, line)
		}
		values = append(values, v)
	}
	return values
}

// A pattern picks records of a stream. It is printed when a wait fails.
type pattern[T any] interface{ matches(T) bool }

// A stream follows a growing file of JSON lines. Each record can be awaited
// once, so those that remain are the ones that the test did not expect.
type stream[T any] struct {
	path   string
	writer *process

	offset  int
	records []T
	awaited map[int]bool
}

func follow[T any](path string, writer *process) *stream[T] {
	return &stream[T]{path: path, writer: writer, awaited: map[int]bool{}}
}

// all returns every record so far, awaited or not.
func (s *stream[T]) all(t *testing.T) []T {
	t.Helper()
	text, err := os.ReadFile(s.path)
	if !os.IsNotExist(err) {
		must(t, err)
	}
	end := bytes.LastIndexByte(text, '\n') + 1
	s.records = append(s.records, decodeLines[T](t, string(text[s.offset:end]))...)
	s.offset = end
	return s.records
}

// await waits for a matching record that has not been awaited yet.
func (s *stream[T]) await(t *testing.T, want pattern[T]) (found T) {
	t.Helper()
	s.writer.until(t, fmt.Sprintf("%+v", want), func() bool {
		for i, record := range s.all(t) {
			if !s.awaited[i] && want.matches(record) {
				found, s.awaited[i] = record, true
				return true
			}
		}
		return false
	})
	return found
}

// none fails if a matching record has come that was not awaited. It does not
// wait: first await something that would have come after it.
func (s *stream[T]) none(t *testing.T, unwanted pattern[T]) {
	t.Helper()
	for i, record := range s.all(t) {
		if !s.awaited[i] && unwanted.matches(record) {
			t.Fatalf("%s: unexpected %+v", s.writer.name, record)
		}
	}
}

// mentions checks that text holds each of the parts.
func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q does not mention %q", text, part)
		}
	}
}
