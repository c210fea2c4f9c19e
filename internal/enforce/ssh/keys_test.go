package ssh_test

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	cryptossh "golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/ssh"
)

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	same(t, nil, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func tryLogin(t *testing.T, o ssh.Options) error {
	err := must(open(t, o).Command("list")).Run(t.Context())
	if err != nil && !errors.Is(err, enforce.ErrNotSent) {
		t.Errorf("%v: want it to say that nothing was sent", err)
	}
	return err
}

func TestHostKeys(t *testing.T) {
	dev := table()
	second := must(cryptossh.NewSignerFromKey(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))))
	dev.config.AddHostKey(second)
	o := dev.start(t, "{}")
	check := func(want string) func(cryptossh.HostKeyCallback, []string, error) {
		return func(callback cryptossh.HostKeyCallback, algorithms []string, err error) {
			t.Helper()
			if o.HostKeys, o.HostKeyAlgorithms = callback, algorithms; err == nil {
				err = tryLogin(t, o)
			}
			if want != "" {
				wantError(t, err, want)
			} else if err != nil {
				t.Error(err)
			}
		}
	}
	line := func(key cryptossh.Signer) string { return knownhosts.Line([]string{o.Address}, key.PublicKey()) }
	known := func(text string) (cryptossh.HostKeyCallback, []string, error) {
		return must(ssh.LoadKnownHosts(fileWith(t, text))).For(o.Address)
	}
	digest := func(key cryptossh.Signer) string { return cryptossh.FingerprintSHA256(key.PublicKey()) }
	for _, key := range []cryptossh.Signer{dev.hostKey, second} {
		check("")(known(line(key)))
		check("")(ssh.PinnedHostKey(line(key), o.Address))
		check("")(ssh.PinnedHostKey(string(cryptossh.MarshalAuthorizedKey(key.PublicKey())), o.Address))
	}
	check("")(ssh.PinnedHostKey(digest(dev.hostKey), o.Address))
	check("")(ssh.PinnedHostKey("256 "+digest(second)+" sw1 (ECDSA)", o.Address))

	dev.heard()
	check(digest(dev.hostKey))(known(line(newKey())))
	check(digest(dev.hostKey))(ssh.PinnedHostKey(digest(newKey()), o.Address))
	check("revoked")(known(line(dev.hostKey) + "\n@revoked " + line(dev.hostKey)))
	check("ssh-keyscan -p")(known(""))
	check("ssh-keyscan -p")(ssh.PinnedHostKey("yes", o.Address))
	check("no host key is configured")(nil, nil, nil)
	same(t, nil, dev.heard())
}

func TestLogins(t *testing.T) {
	key, dev := newKey(), table()
	dev.config.PasswordCallback = nil
	dev.config.PublicKeyCallback = func(_ cryptossh.ConnMetadata, given cryptossh.PublicKey) (*cryptossh.Permissions, error) {
		return nil, admit(slices.Equal(given.Marshal(), key.PublicKey().Marshal()))
	}
	dev.config.KeyboardInteractiveCallback = func(_ cryptossh.ConnMetadata, ask cryptossh.KeyboardInteractiveChallenge) (*cryptossh.Permissions, error) {
		answers, _ := ask("", "", []string{"Password: "}, []bool{false})
		return nil, admit(slices.Equal(answers, []string{password}))
	}
	o := dev.start(t, "{}")
	same(t, nil, tryLogin(t, o))
	o.Password += "!"
	wantError(t, tryLogin(t, o), "unable to authenticate")
	o.Key = key
	same(t, nil, tryLogin(t, o))
}

func TestLoadKey(t *testing.T) {
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public := must(cryptossh.NewPublicKey(private.Public()))
	unlocked := fileWith(t, string(pem.EncodeToMemory(must(cryptossh.MarshalPrivateKey(private, "")))))
	locked := fileWith(t, string(pem.EncodeToMemory(must(cryptossh.MarshalPrivateKeyWithPassphrase(private, "", []byte("open"))))))
	same(t, public.Marshal(), must(ssh.LoadKey(unlocked, "")).PublicKey().Marshal())
	same(t, public.Marshal(), must(ssh.LoadKey(locked, "open")).PublicKey().Marshal())

	_, err := ssh.LoadKey(locked, "")
	wantError(t, err, "has a passphrase")
	for path, want := range map[string]string{
		locked:                "passphrase is wrong",
		fileWith(t, password): "want a private key",
		fileWith(t, string(cryptossh.MarshalAuthorizedKey(public))): "this is a public key",
	} {
		_, err := ssh.LoadKey(path, password)
		wantError(t, err, want)
	}
}
