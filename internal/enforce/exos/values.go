package exos

import (
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/cfagent/cfagent/internal/enforce"
)

// values is a set that a field of a packet may be in: a prefix, or else the
// numbers from low to high that have some bits under a mask.
type values struct {
	prefix     netip.Prefix
	low, high  uint64
	bits, mask uint64
}

func between(low, high uint64) values {
	if low == high {
		return values{low: low, high: high, bits: low, mask: math.MaxUint64}
	}
	return values{low: low, high: high}
}

func masked(bits, mask uint64) values {
	return values{high: math.MaxUint64, bits: bits & mask, mask: mask}
}

func oneOf(numbers ...uint64) (list []values) {
	for _, n := range numbers {
		list = append(list, between(n, n))
	}
	return list
}

// excludes reports whether v and w surely have no member in common.
func (v values) excludes(w values) bool {
	if v.prefix.IsValid() {
		return !v.prefix.Overlaps(w.prefix)
	}
	return v.high < w.low || w.high < v.low || (v.bits^w.bits)&v.mask&w.mask != 0
}

const (
	etherIPv4, etherIPv6, etherTagged = 0x0800, 0x86dd, 0x8100

	icmp, tcp, udp, icmpv6, sctp = 1, 6, 17, 58, 132
)

// names gives each numeric condition its named values. A name has two numbers
// where the manuals and IANA disagree, or IPv4 and IPv6 do.
var names = map[string]map[string][]uint64{
	"ethernet-type": {"ether-p-ip": {etherIPv4}, "ether-p-8021q": {etherTagged}, "ether-p-ipv6": {etherIPv6}},
	"protocol": {
		"icmp": {icmp, icmpv6}, "icmpv6": {icmpv6}, "igmp": {2}, "ipip": {4}, "tcp": {tcp}, "egp": {8}, "udp": {udp},
		"ipv6": {41}, "rsvp": {46}, "gre": {47}, "ospf": {89}, "esp": {5, 50}, "pim": {102, 103},
	},
	"icmp-type": {
		"echo-reply": {0, 129}, "unreachable": {3, 1}, "source-quench": {4}, "redirect": {5, 137}, "echo-request": {8, 128},
		"router-advertisement": {9, 134}, "router-solicit": {10, 133}, "time-exceeded": {11, 3}, "parameter-problem": {12, 4},
		"timestamp": {13}, "timestamp-reply": {14}, "info-request": {15}, "info-reply": {16}, "mask-request": {17}, "mask-reply": {18},
	},
	"ip-tos":      {"minimize-delay": {16}, "maximize-reliability": {4}, "minimize-cost": {2}, "normal-service": {0}},
	"source-port": portNames, "destination-port": portNames,
	"icmp-code": nil, "dscp": nil, "ttl": nil, "vlan-id": nil, "source-sap": nil, "destination-sap": nil, "snap-type": nil,
}

var portNames = map[string][]uint64{
	"ftp-data": {20}, "ftp": {21}, "ssh": {22}, "telnet": {23}, "smtp": {25}, "tacacs-ds": {65}, "domain": {53},
	"bootps": {67}, "dhcp": {67}, "bootpc": {68}, "tftp": {69}, "finger": {79}, "http": {80}, "kerberos-sec": {88},
	"pop3": {110}, "sunrpc": {111}, "ident": {113}, "nntp": {119}, "ntp": {123}, "netbios-ns": {137},
	"netbios-dgm": {138}, "netbios-ssn": {139}, "imap": {143}, "snmp": {161}, "snmptrap": {162}, "xdmcp": {177},
	"bgp": {179}, "ldap": {389}, "https": {443}, "syslog": {514}, "printer": {515}, "rip": {520}, "msdp": {639},
	"socks": {1080}, "pptp": {1723}, "radius": {1812}, "radacct": {1813}, "nfsd": {2049},
}

// valuesOf returns the sets that a condition may stand for, or nil if it is
// not understood.
func valuesOf(c enforce.Statement) []values {
	text := squeeze(c.Args)
	switch c.Keyword {
	case "source-address", "destination-address":
		return parsePrefix(text)
	case "ethernet-source-address", "ethernet-destination-address":
		return parseMAC(text)
	}
	named, numeric := names[c.Keyword]
	if numbers, ok := named[text]; ok || !numeric {
		return oneOf(numbers...)
	}
	return parseNumbers(strings.ToLower(strings.TrimSpace(c.Args)))
}

func parsePrefix(text string) []values {
	prefix, err := netip.ParsePrefix(text)
	if address, notBare := netip.ParseAddr(text); notBare == nil {
		prefix, err = address.Prefix(address.BitLen())
	}
	if err != nil {
		return nil
	}
	return []values{{prefix: prefix.Masked()}}
}

func parseMAC(text string) []values {
	address, mask, hasMask := strings.Cut(strings.Replace(text, "mask", "/", 1), "/")
	if !hasMask {
		mask = "ff:ff:ff:ff:ff:ff"
	}
	var numbers [2]uint64
	for i, part := range []string{address, mask} {
		mac, err := net.ParseMAC(part)
		if err != nil {
			return nil
		}
		for _, b := range mac {
			numbers[i] = numbers[i]<<8 | uint64(b)
		}
	}
	return []values{masked(numbers[0], numbers[1])}
}

// A number with a leading zero is not understood, as it may be octal.
const numberForm = `(0x[0-9a-f]{1,8}|[1-9]\d{0,8}|0)`

var numbersForm = regexp.MustCompile(`^(?:` + numberForm + `|(?:` + numberForm + `)?\s*(-|mask|<=|>=|<|>)\s*` + numberForm + `)$`)

func parseNumbers(text string) []values {
	m := numbersForm.FindStringSubmatch(text)
	if m == nil {
		return nil
	}
	number := func(text string) uint64 {
		n, _ := strconv.ParseUint(text, 0, 64) // the form admits no other
		return n
	}
	if m[1] != "" {
		return oneOf(number(m[1]))
	}
	left, operator, right := number(m[2]), m[3], number(m[4])
	if m[2] != "" {
		operator = "n" + operator
	}
	switch {
	case operator == "n-" && left <= right:
		return []values{between(left, right)}
	case operator == "nmask":
		return []values{masked(left, right)}
	case operator == "<" && right > 0:
		return []values{between(0, right-1)}
	case operator == "<=":
		return []values{between(0, right)}
	case operator == ">":
		return []values{between(right+1, math.MaxUint64)}
	case operator == ">=":
		return []values{between(right, math.MaxUint64)}
	}
	return nil
}
