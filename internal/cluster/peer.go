package cluster

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/cfagent/cfagent/collectors"
	"github.com/cfagent/cfagent/internal/api"
)

// PeerPrefix and a member's name start the paths at which it answers for itself alone.
const PeerPrefix = "/peer/"

const (
	// peerPatience is how long a member has to answer a question.
	peerPatience = 3 * time.Second
	// peerRest is how long one that has not is left alone, so that a command
	// or a page that asks several things waits only once.
	peerRest = 5 * time.Second
)

// address is all that it takes to call a member.
type address struct {
	name, url, certificate string
	token                  collectors.Secret
}

// peer is the way to another member.
type peer struct {
	address
	client    *api.Client
	transport *http.Transport

	mu       sync.Mutex
	failure  error
	failedAt time.Time
}

func newPeer(a address) *peer {
	p := &peer{address: a}
	p.transport = &http.Transport{
		DialContext: (&net.Dialer{Timeout: peerPatience}).DialContext, TLSHandshakeTimeout: peerPatience, IdleConnTimeout: time.Minute,
		TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: true, VerifyConnection: p.verify},
	}
	p.client = api.NewClientOver(p)
	return p
}

// RoundTrip sends a call of the API to the member.
func (p *peer) RoundTrip(r *http.Request) (*http.Response, error) {
	to, err := url.Parse(p.url + PeerPrefix + url.PathEscape(p.name) + r.URL.RequestURI())
	if err != nil {
		return nil, err
	}
	r = r.Clone(r.Context())
	r.URL, r.Host = to, ""
	r.Header.Set("Authorization", "Bearer "+string(p.token))
	return p.transport.RoundTrip(r)
}

// verify accepts the certificate that the member has named in etcd, so that
// agents need no authority in common. A proxy in front of it needs one that the system trusts.
func (p *peer) verify(s tls.ConnectionState) error {
	leaf := s.PeerCertificates[0]
	if fingerprint(&tls.Certificate{Certificate: [][]byte{leaf.Raw}}) == p.certificate {
		return nil
	}
	to, err := url.Parse(p.url)
	if err != nil {
		return err
	}
	opts := x509.VerifyOptions{DNSName: to.Hostname(), Intermediates: x509.NewCertPool()}
	for _, c := range s.PeerCertificates[1:] {
		opts.Intermediates.AddCert(c)
	}
	_, err = leaf.Verify(opts)
	return err
}

func fingerprint(c *tls.Certificate) string {
	if c == nil {
		return ""
	}
	return fmt.Sprintf("%x", sha256.Sum256(c.Certificate[0]))
}

// resting returns why the member did not answer, if that was a moment ago.
func (p *peer) resting() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Since(p.failedAt) < peerRest {
		return p.failure
	}
	return nil
}

func (p *peer) timedOut(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.failure, p.failedAt = err, time.Now()
}
