# Arista EOS: ARISTA-ACL-MIB. Each index starts with a time mark, under which
# rows may repeat; the .0 that ends each packets OID picks mark 0, all rows.
name: arista
tables:
  - name: aristaIpAclRuleStatsTable
    packets: 1.3.6.1.4.1.30065.3.5.1.1.3.1.2.0
    index: &index [{name: acl, type: string}, sequence]
    columns:
      - {name: counting, oid: 1.3.6.1.4.1.30065.3.5.1.1.1.1.3, by: [acl], values: &truth {1: "yes", 2: "no"}}
      - {name: incomplete, oid: 1.3.6.1.4.1.30065.3.5.1.1.1.1.4, by: [acl], values: *truth}
    series:
      - {acl: "{acl}", sequence: "{sequence}", type: ipv4}
      - &disabled
        when: {counting: "no"}
        unusable: 'counting is disabled in ACL {acl}; enable it there with "counters per-entry" ("statistics per-entry" on older EOS)'
      - &incomplete
        when: {incomplete: "yes"}
        warning: the switch says that the counts of ACL {acl} are incomplete

  - name: aristaMacAclRuleStatsTable
    packets: 1.3.6.1.4.1.30065.3.5.1.2.3.1.2.0
    index: *index
    columns:
      - {name: counting, oid: 1.3.6.1.4.1.30065.3.5.1.2.1.1.3, by: [acl], values: *truth}
      - {name: incomplete, oid: 1.3.6.1.4.1.30065.3.5.1.2.1.1.4, by: [acl], values: *truth}
    series:
      - {acl: "{acl}", sequence: "{sequence}", type: mac}
      - *disabled
      - *incomplete

  - name: aristaIpv6AclRuleStatsTable
    packets: 1.3.6.1.4.1.30065.3.5.1.3.3.1.2.0
    index: *index
    columns:
      - {name: counting, oid: 1.3.6.1.4.1.30065.3.5.1.3.1.1.3, by: [acl], values: *truth}
      - {name: incomplete, oid: 1.3.6.1.4.1.30065.3.5.1.3.1.1.4, by: [acl], values: *truth}
    series:
      - {acl: "{acl}", sequence: "{sequence}", type: ipv6}
      - *disabled
      - *incomplete
