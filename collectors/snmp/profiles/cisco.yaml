# Cisco: CISCO-ACL-MIB. Only rules that were given a counter label have rows.
name: cisco
tables:
  - name: caAclLabelIntfStatsTable
    packets: 1.3.6.1.4.1.9.9.808.1.2.1.1.2
    bytes: 1.3.6.1.4.1.9.9.808.1.2.1.1.3
    index:
      - ifIndex
      - {name: family, values: {1: ipv4, 2: ipv6}}
      - {name: direction, values: {1: in, 2: out}}
      - {name: label, type: string}
    columns:
      # The ACL is known only where the interface has just one in that direction.
      - {name: number, oid: 1.3.6.1.4.1.9.9.808.1.1.4.1.1, by: [ifIndex, family, direction], extra: 1}
      - {name: acl, oid: 1.3.6.1.4.1.9.9.808.1.1.1.1.3, by: [number, family]}
    series:
      - {name: "{label}", acl: "{acl}", type: "{family}", port: "{ifIndex:ifname}", direction: "{direction}"}
