// Package snmpagent answers SNMP read requests of versions 1, 2c and 3, over
// UDP or in memory. It is the protocol side of simulated switches and of tests.
package snmpagent

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/gosnmp/gosnmp"
)

// frameSize is the UDP payload of one Ethernet frame over IPv4.
const frameSize = 1472

// Config says whom an agent answers.
type Config struct {
	// Community admits versions 1 and 2c. Requests with another get no reply.
	Community string
	// User, if not nil, admits version 3.
	User *User
	// MaxSize limits a reply, in bytes. Zero means one Ethernet frame.
	MaxSize int
}

// An Exchange is a request and the reply about to be sent, for a hook to change.
type Exchange struct {
	// Request lacks its PDU if that could not be decrypted.
	Request *gosnmp.SnmpPacket
	// Reply is a response, already cut to size, or a version 3 report.
	Reply *gosnmp.SnmpPacket

	Raw        []byte        // if not nil, sent in place of Reply
	Drop       bool          // send nothing
	Delay      time.Duration // holds up this reply and no other
	Duplicates int           // extra copies to send
}

// An Agent serves a MIB. Its methods may be called while it does.
type Agent struct {
	config Config

	mu       sync.Mutex
	contexts map[string]func() *MIB
	hook     func(*Exchange)
	engine   engine
}

// New returns an agent that serves mib in the default context.
func New(mib *MIB, config Config) *Agent {
	config.MaxSize = cmp.Or(config.MaxSize, frameSize)
	a := &Agent{
		config:   config,
		contexts: map[string]func() *MIB{},
		engine:   engine{id: defaultEngineID, boots: 1, started: time.Now()},
	}
	a.SetMIB(mib)
	return a
}

// SetMIB replaces the MIB of the default context. While it is nil, requests
// for it get no reply.
func (a *Agent) SetMIB(mib *MIB) {
	a.SetContext("", func() *MIB { return mib })
}

// SetContext has each request for the named context answered from the MIB that
// current then returns. The default context, the only one before version 3, is
// "". As with net-snmp, a request for an unknown context gets no reply.
func (a *Agent) SetContext(name string, current func() *MIB) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.contexts[name] = current
}

// SetHook has hook called before each reply is sent; nil removes it. Calls for
// different connections may overlap. A hook may call the agent's methods.
func (a *Agent) SetHook(hook func(*Exchange)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.hook = hook
}

func (a *Agent) mib(context string) *MIB {
	a.mu.Lock()
	current := a.contexts[context]
	a.mu.Unlock()
	if current == nil {
		return nil
	}
	return current()
}

// handle returns the datagrams that answer one, and how long to hold them back.
func (a *Agent) handle(datagram []byte) (replies [][]byte, delay time.Duration) {
	request, reply := a.admit(datagram)
	if reply == nil {
		return nil, 0
	}
	limit := a.config.MaxSize
	if request.MsgMaxSize > 0 {
		limit = min(limit, int(request.MsgMaxSize))
	}
	if reply.PDUType == gosnmp.GetResponse {
		mib := a.mib(request.ContextName)
		if mib == nil || !answer(mib, request, reply, limit) {
			return nil, 0
		}
	}
	encoded, err := encode(request, reply, limit)
	if err != nil {
		return nil, 0
	}

	a.mu.Lock()
	hook := a.hook
	a.mu.Unlock()
	if hook == nil {
		return [][]byte{encoded}, 0
	}
	x := Exchange{Request: request, Reply: reply}
	hook(&x)
	if x.Drop {
		return nil, 0
	}
	if x.Raw == nil {
		if x.Raw, err = x.Reply.MarshalMsg(); err != nil {
			return nil, 0
		}
	}
	return slices.Repeat([][]byte{x.Raw}, 1+x.Duplicates), x.Delay
}

// admit decodes a request and checks its credentials. The reply is an empty
// response, a version 3 report, or nil if the request deserves neither.
func (a *Agent) admit(datagram []byte) (request, reply *gosnmp.SnmpPacket) {
	// gosnmp decodes in place, and its values point into what it was given.
	request, err := new(gosnmp.GoSNMP).SnmpDecodePacket(slices.Clone(datagram))
	switch {
	case request.Version == gosnmp.Version3 && a.config.User != nil:
		return a.admitUser(datagram)
	case err != nil, request.Version > gosnmp.Version2c, request.Community != a.config.Community, request.Community == "":
		return nil, nil
	}
	return request, &gosnmp.SnmpPacket{
		Version:   request.Version,
		Community: request.Community,
		PDUType:   gosnmp.GetResponse,
		RequestID: request.RequestID,
	}
}
