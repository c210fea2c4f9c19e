# Extreme EXOS: EXTREME-ACL-MIB, with VLAN names from EXTREME-VLAN-MIB.
name: extreme
tables:
  - name: extremeAclStatsTable
    packets: 1.3.6.1.4.1.1916.1.48.1.1.1.5
    bytes: 1.3.6.1.4.1.1916.1.48.1.1.1.6
    index:
      - vlanIndex # 0 unless the ACL is applied to a VLAN
      - portIndex # 0 unless it is applied to a port
      - {name: direction, values: {0: in, 1: out}}
      - {name: counter, type: string}
    columns:
      - {name: vlan, oid: 1.3.6.1.4.1.1916.1.2.1.2.1.2, by: [vlanIndex]}
    series:
      - {name: "{counter}", port: "{portIndex:ifname}", vlan: "{vlan}", direction: "{direction}"}
      - {when: {vlan: ""}, vlan: "{vlanIndex:ifname}"}
