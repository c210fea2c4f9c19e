package ssh

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/textfile"
)

// LoadKey reads a private key. The passphrase is used if the key has one.
// Errors give the cause alone, for the caller to put after the file's name.
func LoadKey(path string, passphrase collectors.Secret) (ssh.Signer, error) {
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		return nil, err
	}
	key, err := ssh.ParsePrivateKey(text)
	if _, locked := errors.AsType[*ssh.PassphraseMissingError](err); locked {
		if passphrase == "" {
			return nil, errors.New("the key has a passphrase, and none is configured")
		}
		key, err = ssh.ParsePrivateKeyWithPassphrase(text, []byte(passphrase))
	}
	switch {
	case err == nil:
		return key, nil
	case errors.Is(err, x509.IncorrectPasswordError):
		return nil, errors.New("the passphrase is wrong")
	}
	if _, _, _, _, notPublic := ssh.ParseAuthorizedKey(text); notPublic == nil {
		return nil, errors.New("this is a public key; name the private one, usually the same file without .pub")
	}
	return nil, fmt.Errorf("want a private key in OpenSSH or PEM format, as ssh-keygen -t ed25519 makes (%w)", err)
}

// KnownHosts is a known_hosts file, parsed once for all the devices in it.
type KnownHosts struct {
	path   string
	lines  []string
	lookup ssh.HostKeyCallback
}

// LoadKnownHosts reads a known_hosts file.
func LoadKnownHosts(path string) (*KnownHosts, error) {
	text, err := textfile.Read(path, textfile.MaxSize)
	if err != nil {
		return nil, err
	}
	lookup, err := knownhosts.New(path)
	if err != nil {
		return nil, err
	}
	return &KnownHosts{path, strings.Split(string(text), "\n"), lookup}, nil
}

// For returns the check of a device's host key, and the algorithms that make
// the device offer a key that is in the file.
func (h *KnownHosts) For(address string) (ssh.HostKeyCallback, []string, error) {
	address = withPort(address)
	// Only the configured name counts, not whatever it resolved to.
	check := func(key ssh.PublicKey) error { return h.lookup(address, &net.TCPAddr{}, key) }

	// The library tells which keys it has for a host by refusing another.
	nobody, err := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize))
	if err != nil {
		return nil, nil, err
	}
	known, ok := errors.AsType[*knownhosts.KeyError](check(nobody))
	if !ok || len(known.Want) == 0 {
		return nil, nil, fmt.Errorf("the file has no key for %s; %s", knownhosts.Normalize(address), howToScan(address))
	}
	var algorithms []string
	for _, k := range known.Want {
		if k.Line <= len(h.lines) && strings.HasPrefix(strings.TrimSpace(h.lines[k.Line-1]), "@cert-authority") {
			algorithms = append(algorithms, certificateAlgorithms...)
		} else {
			algorithms = append(algorithms, algorithmsFor(k.Key.Type())...)
		}
	}
	return func(_ string, _ net.Addr, key ssh.PublicKey) error {
		err := check(key)
		if _, differs := errors.AsType[*knownhosts.KeyError](err); differs {
			return wrongKey(key, "in "+h.path)
		}
		return err
	}, algorithms, nil
}

var fingerprint = regexp.MustCompile(`(?:^|\s)(SHA256:[A-Za-z0-9+/]{43})=?(?:\s|$)`)

// PinnedHostKey is like [KnownHosts.For] for one key: a line of ssh-keyscan, of a
// .pub file or of ssh-keygen -l, or a SHA256 fingerprint alone.
func PinnedHostKey(text, address string) (ssh.HostKeyCallback, []string, error) {
	text = strings.TrimSpace(text)
	var want string
	var algorithms []string
	if key, _, _, rest, err := ssh.ParseAuthorizedKey([]byte(text)); err == nil && len(bytes.TrimSpace(rest)) == 0 {
		want, algorithms = ssh.FingerprintSHA256(key), algorithmsFor(key.Type())
	} else if m := fingerprint.FindStringSubmatch(text); m != nil && !strings.Contains(text, "\n") {
		want, algorithms = m[1], fingerprintAlgorithms(text)
	} else {
		return nil, nil, errors.New(`want one key, such as "ssh-ed25519 AAAA...", or its SHA256: fingerprint; ` + howToScan(withPort(address)))
	}
	return func(_ string, _ net.Addr, key ssh.PublicKey) error {
		if ssh.FingerprintSHA256(key) != want {
			return wrongKey(key, "the configured one")
		}
		return nil
	}, algorithms, nil
}

var (
	ecdsaAlgorithms = []string{ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521}
	// Many switches sign with SHA-1 alone, so that comes last rather than never.
	rsaAlgorithms         = []string{ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256, ssh.KeyAlgoRSA}
	certificateAlgorithms = []string{
		ssh.CertAlgoED25519v01, ssh.CertAlgoECDSA256v01, ssh.CertAlgoECDSA384v01, ssh.CertAlgoECDSA521v01,
		ssh.CertAlgoRSASHA512v01, ssh.CertAlgoRSASHA256v01,
	}
)

func algorithmsFor(keyType string) []string {
	if keyType == ssh.KeyAlgoRSA {
		return slices.Clone(rsaAlgorithms)
	}
	return []string{keyType}
}

// fingerprintAlgorithms follows the type that ssh-keygen -l prints. Without
// one it follows OpenSSH's order, to be offered the key that ssh would show.
func fingerprintAlgorithms(line string) []string {
	switch {
	case strings.HasSuffix(line, "(RSA)"):
		return slices.Clone(rsaAlgorithms)
	case strings.HasSuffix(line, "(ECDSA)"):
		return slices.Clone(ecdsaAlgorithms)
	default:
		return slices.Concat([]string{ssh.KeyAlgoED25519}, ecdsaAlgorithms, rsaAlgorithms)
	}
}

func wrongKey(key ssh.PublicKey, expected string) error {
	return fmt.Errorf("the host key, %s %s, is not %s; if the device's console shows that key, update the configuration",
		key.Type(), ssh.FingerprintSHA256(key), expected)
}

func howToScan(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return fmt.Sprintf("get the key with ssh-keyscan -p %s %s, and compare its fingerprint with the one on the device's console", port, host)
}
