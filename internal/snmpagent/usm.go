package snmpagent

import (
	"bytes"
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"slices"
	"time"

	"github.com/gosnmp/gosnmp"
)

// A User is a version 3 user. Requests must be at exactly the security level
// that its protocols make.
type User struct {
	Name           string
	Auth           gosnmp.SnmpV3AuthProtocol // zero for none
	AuthPassphrase string
	Priv           gosnmp.SnmpV3PrivProtocol // zero for none
	PrivPassphrase string
}

func (u *User) level() gosnmp.SnmpV3MsgFlags {
	switch {
	case u.Auth <= gosnmp.NoAuth:
		return gosnmp.NoAuthNoPriv
	case u.Priv <= gosnmp.NoPriv:
		return gosnmp.AuthNoPriv
	default:
		return gosnmp.AuthPriv
	}
}

// defaultEngineID is in RFC 3411's text format, under the enterprise number
// reserved for documentation (32473).
const defaultEngineID = "\x80\x00\x7e\xd9\x04simulated"

// timeWindow is how far a request's clock may be off, in seconds (RFC 3414, section 2.2.3).
const timeWindow = 150

// A refusal is the number of a counter under usmStats, which a report names.
type refusal uint32

const (
	accepted refusal = iota
	unsupportedSecLevel
	notInTimeWindow
	unknownUserName
	unknownEngineID
	wrongDigest
	decryptionError
)

// engine is the state of the authoritative SNMP engine.
type engine struct {
	id      string
	boots   uint32
	started time.Time
	refused [decryptionError + 1]uint32
}

// Restart does to version 3 what a reboot does: engine boots go up by one and
// engine time starts again. The MIB, sysUpTime included, is the caller's.
func (a *Agent) Restart() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.engine = engine{id: a.engine.id, boots: a.engine.boots + 1, started: time.Now()}
}

// SetEngineID changes the engine ID, of 5 to 32 bytes, and with it the user's keys.
func (a *Agent) SetEngineID(id string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.engine.id = id
}

// security returns the parameters of a message sent now.
func (a *Agent) security() (*gosnmp.UsmSecurityParameters, error) {
	a.mu.Lock()
	engine, user := a.engine, a.config.User
	a.mu.Unlock()
	salt := make([]byte, 8)
	rand.Read(salt)
	ours := &gosnmp.UsmSecurityParameters{
		AuthoritativeEngineID:    engine.id,
		AuthoritativeEngineBoots: engine.boots,
		AuthoritativeEngineTime:  uint32(time.Since(engine.started) / time.Second),
		UserName:                 user.Name,
		AuthenticationProtocol:   cmp.Or(user.Auth, gosnmp.NoAuth),
		AuthenticationPassphrase: user.AuthPassphrase,
		PrivacyProtocol:          cmp.Or(user.Priv, gosnmp.NoPriv),
		PrivacyPassphrase:        user.PrivPassphrase,
		PrivacyParameters:        salt,
	}
	return ours, ours.InitSecurityKeys()
}

// admitUser is admit for version 3.
func (a *Agent) admitUser(datagram []byte) (request, reply *gosnmp.SnmpPacket) {
	ours, err := a.security()
	if err != nil {
		return nil, nil
	}
	level := a.config.User.level()
	decoder := gosnmp.GoSNMP{Version: gosnmp.Version3, SecurityModel: gosnmp.UserSecurityModel, SecurityParameters: ours}
	// On an error, request holds the fields that came before it.
	request, err = decoder.SnmpDecodePacket(slices.Clone(datagram))
	theirs, ok := request.SecurityParameters.(*gosnmp.UsmSecurityParameters)
	if !ok || request.SecurityModel != gosnmp.UserSecurityModel {
		return nil, nil
	}

	why := accepted
	switch signed := level != gosnmp.NoAuthNoPriv; { // in the order of RFC 3414, section 3.2
	case theirs.AuthoritativeEngineID != ours.AuthoritativeEngineID:
		why = unknownEngineID
	case theirs.UserName != ours.UserName:
		why = unknownUserName
	case request.MsgFlags&gosnmp.AuthPriv != level:
		why = unsupportedSecLevel
	case signed && !authentic(datagram, []byte(theirs.AuthenticationParameters), ours):
		why = wrongDigest
	case signed && !timely(theirs, ours):
		why = notInTimeWindow
	case err != nil && level == gosnmp.AuthPriv:
		why = decryptionError
	case err != nil:
		return nil, nil
	}

	ours.UserName = theirs.UserName
	reply = &gosnmp.SnmpPacket{
		Version:            gosnmp.Version3,
		MsgID:              request.MsgID,
		MsgFlags:           level,
		SecurityModel:      gosnmp.UserSecurityModel,
		SecurityParameters: ours,
		ContextEngineID:    ours.AuthoritativeEngineID,
		ContextName:        request.ContextName,
		PDUType:            gosnmp.GetResponse,
		RequestID:          request.RequestID,
	}
	if why == accepted {
		return request, reply
	}
	if request.MsgFlags&gosnmp.Reportable == 0 {
		return nil, nil
	}
	a.report(reply, why)
	return request, reply
}

// report turns reply into a report of a refusal.
func (a *Agent) report(reply *gosnmp.SnmpPacket, why refusal) {
	a.mu.Lock()
	a.engine.refused[why]++
	count := a.engine.refused[why]
	a.mu.Unlock()

	reply.PDUType = gosnmp.Report
	reply.Variables = []gosnmp.SnmpPDU{Counter32(count).bind(OID{1, 3, 6, 1, 6, 3, 15, 1, 1, uint32(why), 0})}
	reply.MsgFlags = gosnmp.NoAuthNoPriv
	if why == notInTimeWindow { // signed, since the client sets its clock by it
		reply.MsgFlags = gosnmp.AuthNoPriv
	}
}

// authentic reports whether digest signs the datagram that holds it. gosnmp
// checks digests only for clients and trap receivers.
func authentic(datagram, digest []byte, ours *gosnmp.UsmSecurityParameters) bool {
	const shortest = 12
	mac := hmac.New(ours.AuthenticationProtocol.HashType().New, ours.SecretKey)
	if len(digest) < shortest || len(digest) > mac.Size() {
		return false
	}
	mac.Write(bytes.Replace(datagram, digest, make([]byte, len(digest)), 1))
	return hmac.Equal(digest, mac.Sum(nil)[:len(digest)])
}

func timely(theirs, ours *gosnmp.UsmSecurityParameters) bool {
	ahead := int64(theirs.AuthoritativeEngineTime) - int64(ours.AuthoritativeEngineTime)
	return theirs.AuthoritativeEngineBoots == ours.AuthoritativeEngineBoots && max(ahead, -ahead) <= timeWindow
}
