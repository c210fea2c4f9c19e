package datadir

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/atomicfile"
)

// Token returns the API's token, and makes one if there is none. The caller
// must hold the lock. With an error comes a token that nobody else knows, so
// that whatever it guards stays shut.
func (d Dir) Token() (collectors.Secret, error) {
	path := d.join("token")
	text, err := os.ReadFile(path)
	if token := strings.TrimSpace(string(text)); err == nil && token != "" {
		return collectors.Secret(token), nil
	}
	token := rand.Text()
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		err = atomicfile.Write(path, []byte(token+"\n"), 0o600)
	}
	return collectors.Secret(token), d.wrap(err)
}
