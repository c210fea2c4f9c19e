listen: ""
history: {counters: true}
targets:
  - name: edge
    snmp: {address: edge, community: public}
    policies: [guard.pol]
    enforce: {driver: exos, url: "http://edge", username: cf, password: pw}
  - name: leaf
    gnmi: {address: "leaf:6030", plaintext: true}
    policies: [guard.pol]
    entries: [{entry: dns_in, acl: lab, type: ipv4, sequence: 10}]
    enforce: {driver: gnmi, allow_wider: true, hold_down: 0s}
experiments:
  - {id: 1, metric: rate, target: edge, counter: ntp, interface: "1:1"}
composite:
  - {file: past.rule}
notify:
  webhooks: ["http://127.0.0.1"]
