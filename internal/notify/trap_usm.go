package notify

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"
)

// EngineID holds the bytes that name the sender of an SNMPv3 trap.
type EngineID string

// UnmarshalText reads hexadecimal digits, with or without 0x and colons.
func (id *EngineID) UnmarshalText(text []byte) error {
	digits := strings.ReplaceAll(strings.TrimPrefix(strings.ToLower(string(text)), "0x"), ":", "")
	raw, err := hex.DecodeString(digits)
	switch {
	case err != nil || len(raw) < 5 || len(raw) > 32: // RFC 3411, SnmpEngineID
		return errors.New("want 5 to 32 bytes in hexadecimal, such as 0x80007ed9050102030405")
	case strings.Trim(digits, "0") == "" || strings.Trim(digits, "f") == "":
		return errors.New("an engine ID cannot be all zeros or all ones")
	}
	*id = EngineID(raw)
	return nil
}

// hostEngineID is in RFC 3411's "octets" format, under the enterprise number of sdID.
func hostEngineID() EngineID {
	name, _ := os.Hostname() // the ID is still valid and stable without
	sum := sha256.Sum256([]byte(name))
	return EngineID("\x80\x00\x7e\xd9\x05" + string(sum[:8]))
}

// engineClock returns snmpEngineBoots and snmpEngineTime. A receiver discards
// traps whose pair runs backwards (RFC 3414, 3.2 step 7b), so it is taken from
// the wall clock, which outlasts a restart. Counting each hour as a boot lets a
// receiver recover by itself after that clock has been set back.
func engineClock(now time.Time) (boots, seconds uint32) {
	const hour = 3600
	return uint32(now.Unix() / hour), uint32(now.Unix() % hour)
}

// secure turns client into one for SNMPv3.
func secure(client *gosnmp.GoSNMP, o TrapOptions) {
	usm := &gosnmp.UsmSecurityParameters{
		UserName:               o.Peer.User,
		AuthenticationProtocol: gosnmp.NoAuth, AuthenticationPassphrase: string(o.Peer.AuthPassword),
		PrivacyProtocol: gosnmp.NoPriv, PrivacyPassphrase: string(o.Peer.PrivPassword),
	}
	// The protocols have the same names here as in gosnmp.
	for p := gosnmp.MD5; p <= gosnmp.SHA512; p++ {
		if p.String() == string(o.Peer.Auth) {
			usm.AuthenticationProtocol = p
		}
	}
	for p := gosnmp.DES; p <= gosnmp.AES256C; p++ {
		if p.String() == string(o.Peer.Priv) {
			usm.PrivacyProtocol = p
		}
	}
	switch {
	case o.Peer.Priv != "":
		client.MsgFlags = gosnmp.AuthPriv
	case o.Peer.Auth != "":
		client.MsgFlags = gosnmp.AuthNoPriv
	}
	if !o.Inform { // an inform uses the receiver's engine, which gosnmp discovers
		usm.AuthoritativeEngineID = string(o.EngineID)
	}
	client.Version, client.SecurityModel, client.SecurityParameters = gosnmp.Version3, gosnmp.UserSecurityModel, usm
	client.ContextName, client.ContextEngineID = o.Peer.Context, string(o.EngineID)
}
