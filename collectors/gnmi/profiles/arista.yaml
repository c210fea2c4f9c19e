# Arista EOS: traffic policies and the connectivity monitor. ACLs and
# interfaces are OpenConfig.
name: arista
models: ['arista-.*']
tables:
  - path: /arista/traffic-policy/policies/policy[name={policy}]/data-plane-ingress-counters/counter[name={counter}]
    leaves: &matched
      - {path: state/matched-packets, as: packets}
      - {path: state/matched-octets, as: bytes}
    series:
      - {name: "{counter}", acl: "{policy}", direction: in}

  - path: /arista/traffic-policy/policies/policy[name={policy}]/data-plane-egress-counters/counter[name={counter}]
    leaves: *matched
    series:
      - {name: "{counter}", acl: "{policy}", direction: out}

  - kind: probe
    path: /arista/connectivity-monitor/clients/client[name={client}]/host-status[host-name={host}][vrf-name={vrf}]/icmp-stats[interface-name={via}][ip-addr={address}]
    leaves:
      - {path: latency, as: rtt}
      - {path: jitter, as: jitter}
      - {path: packet-loss, as: loss}
    series:
      - {name: "{host}_{vrf}@{via}"}
      - {when: {via: "|default"}, name: "{host}_{vrf}"}
      - {when: {vrf: "|default"}, name: "{host}@{via}"}
      - {when: {vrf: "|default", via: "|default"}, name: "{host}"}
