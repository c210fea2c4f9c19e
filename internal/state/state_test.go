package state_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/cfagent/cfagent/internal/state"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, store state.Store) *state.Book {
	t.Helper()
	book, err := state.Open(t.Context(), store, "unit", func(error) {})
	if err != nil {
		t.Fatal(err)
	}
	return book
}

// saved returns the records that are durable.
func saved(t *testing.T, store state.Store) map[string]string {
	t.Helper()
	list, err := state.List[string](open(t, store), "")
	if err != nil {
		t.Fatal(err)
	}
	records := map[string]string{}
	for _, r := range list {
		records[r.Key] = r.Value
	}
	return records
}

// fill makes a file with enough records for several pages.
func fill(t *testing.T) (path, id string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "state.db")
	file, err := state.OpenFile(path)
	if err != nil {
		t.Fatal(err)
	}
	book := open(t, file)
	log := state.NewLog[string](book, "log/", 100)
	for i := range 150 {
		log.Add(strings.Repeat("x", i))
	}
	if err := errors.Join(book.Close(t.Context()), file.Close()); err != nil {
		t.Fatal(err)
	}
	return path, file.ID()
}

func TestFileOutlivesTheProcess(t *testing.T) {
	path, id := fill(t)
	file, err := state.OpenFile(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	book := open(t, file)
	defer book.Close(t.Context())
	log := state.NewLog[string](book, "log/", 100)
	log.Add("new")
	got := log.Last(1000)
	if file.ID() != id || len(got) != 100 || len(got[0]) != 51 || got[99] != "new" {
		t.Errorf("ID %q and %d records from %d characters to %q; want %q, and 100 from 51 to the new one", file.ID(), len(got), len(got[0]), got[len(got)-1], id)
	}
}

func TestDamagedFileIsRefusedAndKept(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"empty":     func([]byte) []byte { return nil },
		"cut short": func(b []byte) []byte { return b[:3*4096] },
		"not bbolt": func(b []byte) []byte { return bytes.Repeat([]byte("x"), len(b)) },
		"zeroed":    func(b []byte) []byte { clear(b[2*4096:]); return b },
		"scrambled": func(b []byte) []byte { _, _ = rand.NewChaCha8([32]byte{}).Read(b[2*4096:]); return b },
		"a record":  func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(`x"`), []byte("x\x00")) },
	} {
		t.Run(name, func(t *testing.T) {
			path, _ := fill(t)
			whole, _ := os.ReadFile(path)
			damaged := damage(whole)
			if err := os.WriteFile(path, damaged, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := state.OpenFile(path); !errors.Is(err, state.ErrDamaged) || !strings.Contains(err.Error(), path) {
				t.Errorf("error = %v, want one that names the file as damaged", err)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, damaged) {
				t.Error("the file was changed")
			}
		})
	}
}

func TestEditsOutlastAFullDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := state.NewMemory()
		book := open(t, store)
		defer book.Close(context.Background())
		state.Put(book, "gone", "1")
		synctest.Wait()

		store.Fail(errors.New("disk full"))
		state.Put(book, "kept", "2")
		book.Delete("gone")
		if err := book.Sync(t.Context()); err == nil {
			t.Error("Sync succeeded on a full disk")
		}
		store.Fail(nil)
		time.Sleep(time.Minute)
		if diff := cmp.Diff(map[string]string{"kept": "2"}, saved(t, store)); diff != "" {
			t.Errorf("records (-want +got):\n%s", diff)
		}
	})
}

// watched is a store that shows each set of edits.
type watched struct {
	state.Store
	sizes chan int
}

func (w watched) Save(_ context.Context, _ string, edits map[string][]byte) error {
	w.sizes <- len(edits)
	return nil
}

func TestOneWriteForAGroupAndNoneForNoChange(t *testing.T) {
	store := watched{state.NewMemory(), make(chan int, 1000)}
	book := open(t, store)
	for range 2 {
		book.Atomically(func() {
			for i := range 500 {
				state.Put(book, strings.Repeat("k", i+1), i)
			}
		})
	}
	if err := book.Close(t.Context()); err != nil {
		t.Fatal(err)
	}
	if writes, first := len(store.sizes), <-store.sizes; writes != 1 || first != 500 {
		t.Errorf("%d writes, the first of %d edits; want one of 500", writes, first)
	}
}
