targets:
  - name: edge1
    snmp: {address: 192.0.2.1, community: "${EDGE1_COMMUNITY}"}
    policies: [dns-guard.pol]

notify:
  syslog: [{address: "udp://192.0.2.50:514"}]
