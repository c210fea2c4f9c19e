package clearflow

import (
	"maps"
	"slices"
	"strings"

	"github.com/cfagent/cfagent/rules"
)

// vocabulary is a set of statement keywords.
type vocabulary struct {
	needs map[string]int // the fewest arguments that each takes
	words []string
}

// newVocabulary takes lists of keywords: those that need no argument, those
// that need one, and so on.
func newVocabulary(lists ...string) vocabulary {
	v := vocabulary{needs: map[string]int{}}
	for needs, list := range lists {
		for word := range strings.FieldsSeq(list) {
			v.needs[word] = needs
			v.words = append(v.words, word)
		}
	}
	return v
}

func (v vocabulary) has(keyword string) bool {
	_, ok := v.needs[keyword]
	return ok
}

func (v vocabulary) plus(other vocabulary) vocabulary {
	needs := maps.Clone(v.needs)
	maps.Copy(needs, other.needs)
	return vocabulary{needs, slices.Concat(v.words, other.words)}
}

var (
	expressions    = newVocabulary("", "", "", "count delta rule-true-count", "ratio delta-ratio")
	ruleOptions    = newVocabulary("global-rule", "period hysteresis hysterisis threshold min-value")
	ruleConditions = expressions.plus(ruleOptions)
	ruleActions    = newVocabulary("", "permit deny syslog cli", "qosprofile mirror snmptrap")

	// These two grow with every release of the switch, so a keyword that they
	// lack is no error. Each ends with the keywords of routing policies.
	aclConditions = newVocabulary("fragments first-fragments", `
		ethernet-type ethernet-source-address ethernet-destination-address
		source-address destination-address protocol source-port destination-port
		tcp-flags icmp-type icmp-code igmp-msg-type ip-tos dscp ttl l4-match
		vlan-id vlan-format dot1p cvid svid ccos scos class-id
		source-sap destination-sap snap-type arp-sender-address arp-target-address
		source-physical-port destination-physical-port source-zone destination-zone
		nlri as-path community med next-hop origin tag route-origin`)
	aclActions = newVocabulary(`
		permit deny mirror mirror-cpu log log-raw replace-dscp replace-dot1p
		deny-cpu copy-cpu-and-drop copy-cpu-off redirect-vlan`, `
		count packet-count byte-count qosprofile meter
		redirect redirect-name redirect-port redirect-port-list
		replace-ethernet-destination-address replace-dscp-value replace-dot1p-value
		replace-vlan-id add-vlan-id class-id
		as-path community cost cost-type dampening local-preference med next-hop
		nlri origin tag weight`)

	allConditions = aclConditions.plus(ruleConditions)
)

// levels holds the spellings of each syslog level, in upper case.
var levels = map[string]rules.Level{
	"DEBU": rules.Debug, "DEBUG": rules.Debug,
	"INFO": rules.Info, "INFORMATION": rules.Info, "INFORMATIONAL": rules.Info,
	"NOTI": rules.Notice, "NOTICE": rules.Notice,
	"WARN": rules.Warning, "WARNING": rules.Warning,
	"ERRO": rules.Error, "ERROR": rules.Error, "ERR": rules.Error,
	"CRIT": rules.Critical, "CRITICAL": rules.Critical,
}

var levelNames = slices.Sorted(maps.Keys(levels))

// substitutions are the $keywords other than counters.
var substitutions = []string{"policyName", "ruleName", "ruleValue", "ruleThreshold", "ruleInterval", "vlanName", "port"}

// systemCounters are the predefined counters that we know of.
var systemCounters = func() (all []string) {
	add := func(prefix, names string) {
		for name := range strings.FieldsSeq(names) {
			all = append(all, "sys_"+prefix+name)
		}
	}
	const icmp = `Msgs Errors DestUnreachs TimeExcds ParmProbs SrcQuenchs Redirects Echos EchoReps
		Timestamps TimestampReps AddrMasks AddrMaskReps ProtoUnreachs `
	add("Ip", `InReceives InHdrErrors InAddrErrors ForwDatagrams InUnknownProtos InDiscards InDelivers
		OutRequests OutDiscards OutNoRoutes ReasmTimeout ReasmReqds ReasmOKs ReasmFails
		FragOKs FragFails FragCreates`)
	add("IcmpIn", icmp+"BadLen BadCode TooShort")
	add("IcmpOut", icmp+"RouterAdv")
	add("Igmp", "InQueries InReports InLeaves InErrors OutQueries OutReports OutLeaves")
	return all
}()

func isSystem(counter string) bool {
	const prefix = "sys_"
	return len(counter) > len(prefix) && strings.EqualFold(counter[:len(prefix)], prefix)
}
