# OpenConfig: openconfig-acl, openconfig-interfaces and openconfig-probes.
name: openconfig
models: ['(.*:)?openconfig-(acl|interfaces|probes)']
tables:
  - path: /acl/acl-sets/acl-set[name={acl}][type={type}]/acl-entries/acl-entry[sequence-id={sequence}]
    values: &types
      type: {ACL_IPV4: ipv4, ACL_IPV6: ipv6, ACL_L2: mac, ACL_MIXED: mixed, ACL_MPLS: mpls}
    leaves: &matched
      - {path: state/matched-packets, as: packets}
      - {path: state/matched-octets, as: bytes}
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}"}

  # An interface's id is a free label; interface-ref has the port behind it.
  - path: /acl/interfaces/interface[id={id}]/ingress-acl-sets/ingress-acl-set[set-name={acl}][type={type}]/acl-entries/acl-entry[sequence-id={sequence}]
    values: *types
    lookups: &reference
      - {name: port, path: "/acl/interfaces/interface[id={id}]/interface-ref/state/interface"}
      - {name: sub, path: "/acl/interfaces/interface[id={id}]/interface-ref/state/subinterface"}
    leaves: *matched
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}", port: "{id}", direction: in}
      - &port {when: {port: .+}, port: "{port}"}
      - &subinterface {when: {port: .+, sub: '[1-9]\d*'}, port: "{port}.{sub}"}

  - path: /acl/interfaces/interface[id={id}]/egress-acl-sets/egress-acl-set[set-name={acl}][type={type}]/acl-entries/acl-entry[sequence-id={sequence}]
    values: *types
    lookups: *reference
    leaves: *matched
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}", port: "{id}", direction: out}
      - *port
      - *subinterface

  - kind: interface
    path: /interfaces/interface[name={port}]
    leaves:
      - {path: state/counters/in-octets, as: bytes, direction: in}
      - {path: state/counters/out-octets, as: bytes, direction: out}
      - {path: state/counters/last-clear, as: cleared}
      - {path: state/oper-status, as: up}
      - {path: ethernet/state/negotiated-port-speed, as: speed}
      - {path: ethernet/state/port-speed, as: speed}
      - {path: aggregation/state/lag-speed, as: speed, scale: 1000000}
    series:
      - {port: "{port}"}

  - kind: probe
    path: /probes/probe[name={probe}]/tests/test[name={test}]
    subscribe: [results/state]
    leaves:
      - {path: results/state/avg-delay, as: rtt, scale: 0.001}
      - {path: results/state/min-delay, as: rtt_min, scale: 0.001}
      - {path: results/state/max-delay, as: rtt_max, scale: 0.001}
      - {path: results/state/jitter, as: jitter, scale: 0.001}
      - {path: results/state/loss-percentage, as: loss}
      - {path: results/state/failed, as: failed}
      - {path: results/state/last-test-timestamp, as: result}
    series:
      - {name: "{probe}/{test}"}
