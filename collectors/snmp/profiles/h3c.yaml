# H3C Comware: HH3C-ACL-MIB. The counts have 32 bits, and the newer tables send
# them as gauges.
name: h3c
tables:
  - &current
    name: hh3cAclIPAclBasicTable
    packets: 1.3.6.1.4.1.25506.2.8.2.2.2.1.12
    bits: 32
    index: [{name: family, values: {1: ipv4, 2: ipv6}}, acl, rule]
    series:
      - {acl: "{acl}", sequence: "{rule}", type: "{family}"}
  - <<: *current
    name: hh3cAclIPAclAdvancedTable
    packets: 1.3.6.1.4.1.25506.2.8.2.2.3.1.31

  - &older
    name: hh3cAclBasicRuleTable
    packets: 1.3.6.1.4.1.25506.2.8.1.4.1.10
    bits: 32
    index: [acl, rule]
    series:
      - {acl: "{acl}", sequence: "{rule}", type: ipv4}
  - <<: *older
    name: hh3cAclAdvancedRuleTable
    packets: 1.3.6.1.4.1.25506.2.8.1.5.1.25
