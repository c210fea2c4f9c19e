package state

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"

	"github.com/cfagent/cfagent/internal/atomicfile"
)

// The file has a bucket for each unit inside unitsBucket, and its ID in metaBucket.
var (
	unitsBucket = []byte("units")
	metaBucket  = []byte("meta")
	idKey       = []byte("id")
)

// ErrDamaged means that a file is not a whole database. It is left as it is.
var ErrDamaged = errors.New("the file is damaged")

// File is a Store in one bbolt file.
type File struct {
	db *bbolt.DB
	id string
}

// OpenFile opens the file, or makes it. The caller holds the folder's lock.
func OpenFile(path string) (*File, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = create(path, rand.Text())
	case err == nil:
		err = verify(path, info.Size())
	}
	f := &File{}
	if err == nil {
		err = guard(func() (err error) {
			f.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
			return err
		})
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	// Units that change together share a sync, and a lone one barely waits.
	f.db.MaxBatchDelay = time.Millisecond
	return f, f.db.View(func(tx *bbolt.Tx) error {
		f.id = string(tx.Bucket(metaBucket).Get(idKey))
		return nil
	})
}

// create builds the file aside, so that a crash cannot leave half of one that
// would pass for damage.
func create(path, id string) error {
	temp := path + ".tmp"
	if err := os.Remove(temp); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	db, err := bbolt.Open(temp, 0o600, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		if _, err := tx.CreateBucket(unitsBucket); err != nil {
			return err
		}
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		return meta.Put(idKey, []byte(id))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	return atomicfile.Rename(temp, path)
}

// verify reads every record without writing anything.
func verify(path string, size int64) error {
	if size == 0 {
		return fmt.Errorf("%w: it is empty", ErrDamaged)
	}
	return guard(func() error {
		db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, Timeout: time.Second})
		if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
			return err
		}
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		defer db.Close()
		return db.View(func(tx *bbolt.Tx) error {
			if tx.Size() > size {
				return fmt.Errorf("%w: it has %d of its %d bytes", ErrDamaged, size, tx.Size())
			}
			units := tx.Bucket(unitsBucket)
			if units == nil || tx.Bucket(metaBucket) == nil {
				return fmt.Errorf("%w: it is not cfagent's", ErrDamaged)
			}
			return units.ForEachBucket(func(unit []byte) error {
				return units.Bucket(unit).ForEach(func(key, value []byte) error {
					if !json.Valid(value) {
						return fmt.Errorf("%w: the record %q of %q is garbled", ErrDamaged, key, unit)
					}
					return nil
				})
			})
		})
	})
}

// guard turns into an error the panic or fault with which bbolt meets a bad page.
func guard(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	return f()
}

// Close releases the file.
func (f *File) Close() error { return f.db.Close() }

// ID implements [Store].
func (f *File) ID() string { return f.id }

// Units implements [Store].
func (f *File) Units(context.Context) (units []string, err error) {
	err = f.db.View(func(tx *bbolt.Tx) error {
		return tx.Bucket(unitsBucket).ForEachBucket(func(unit []byte) error {
			units = append(units, string(unit))
			return nil
		})
	})
	return units, err
}

// Load implements [Store].
func (f *File) Load(_ context.Context, unit string) (map[string][]byte, error) {
	records := map[string][]byte{}
	return records, f.db.View(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(unitsBucket).Bucket([]byte(unit))
		if bucket == nil {
			return nil
		}
		return bucket.ForEach(func(key, value []byte) error {
			records[string(key)] = bytes.Clone(value)
			return nil
		})
	})
}

// Save implements [Store].
func (f *File) Save(_ context.Context, unit string, edits map[string][]byte) error {
	return f.db.Batch(func(tx *bbolt.Tx) error {
		bucket, err := tx.Bucket(unitsBucket).CreateBucketIfNotExists([]byte(unit))
		for key, value := range edits {
			switch {
			case err != nil:
			case value == nil:
				err = bucket.Delete([]byte(key))
			default:
				err = bucket.Put([]byte(key), value)
			}
		}
		return err
	})
}
