# Huawei VRP: HUAWEI-ACL-MIB. An IPv4 or layer 2 ACL goes by its name if it has
# one; any other by its number.
name: huawei
tables:
  - &ipv4
    name: hwAclBasicRuleTable
    packets: 1.3.6.1.4.1.2011.5.1.1.4.1.10
    index: [acl, rule]
    columns:
      - &title {name: title, oid: 1.3.6.1.4.1.2011.5.1.1.2.1.8, by: [acl]}
    series:
      - {acl: "{acl}", sequence: "{rule}", type: ipv4}
      - &titled {when: {title: .+}, acl: "{title}"}
  - <<: *ipv4
    name: hwAclAdvancedRuleTable
    packets: 1.3.6.1.4.1.2011.5.1.1.5.1.25

  - &ipv6
    name: hwAclIpv6BasicRuleTable
    packets: 1.3.6.1.4.1.2011.5.1.1.12.1.10
    index: [acl, rule]
    series:
      - {acl: "{acl}", sequence: "{rule}", type: ipv6}
  - <<: *ipv6
    name: hwAclIpv6AdvancedRuleTable
    packets: 1.3.6.1.4.1.2011.5.1.1.13.1.25

  - name: hwAclEthernetFrameRuleTable
    packets: 1.3.6.1.4.1.2011.5.1.1.14.1.13
    index: [acl, rule]
    columns: [*title]
    series:
      - {acl: "{acl}", sequence: "{rule}", type: mac}
      - *titled

  # The operation is part of the type, which sets these rows apart from the
  # switch-wide count of the same rule.
  - name: hwAclAppliedTable
    packets: 1.3.6.1.4.1.2011.5.1.1.15.1.10
    index:
      - {name: operation, values: {2: limit, 15: statistic}}
      - {name: scope, values: {1: global, 2: vlan, 3: interface}}
      - scopeIndex
      - {name: direction, values: {1: in, 2: out}}
      - acl
      - rule
      - {name: acl2, values: {0: "", 65535: ""}}
      - rule2
      - {name: family, values: {0: ipv4, 1: ipv6, 2: ipv4}}
    columns:
      - *title
      - {name: unit, oid: 1.3.6.1.4.1.2011.5.1.1.15.1.9, values: {1: packets, 2: bytes}}
    only: {operation: limit|statistic}
    series:
      - {acl: "{acl}", sequence: "{rule}", type: "{family}-{operation}", direction: "{direction}"}
      - {when: {title: .+, family: ipv4}, acl: "{title}"}
      - {when: {acl2: .+}, sequence: "{rule}+{acl2}/{rule2}"}
      - {when: {scope: vlan}, vlan: "{scopeIndex}"}
      - {when: {scope: interface}, port: "{scopeIndex:ifname}"}
      - {when: {unit: bytes}, metric: bytes}
