# Nokia SR Linux: ACLs as they are from release 24.3, interfaces and STAMP.
name: srlinux
models: ['.*srl_nokia-.*']
tables:
  - path: /acl/acl-filter[name={acl}][type={type}]/entry[sequence-id={sequence}]
    subscribe: [statistics]
    leaves: &statistics
      - {path: statistics/matched-packets, as: packets}
      - {path: statistics/matched-octets, as: bytes}
      - {path: statistics/last-clear, as: cleared}
      - {path: statistics/incomplete, as: incomplete}
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}"}

  - path: /acl/interface[interface-id={port}]/input/acl-filter[name={acl}][type={type}]/entry[sequence-id={sequence}]
    subscribe: [statistics]
    leaves: *statistics
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}", port: "{port}", direction: in}

  - path: /acl/interface[interface-id={port}]/output/acl-filter[name={acl}][type={type}]/entry[sequence-id={sequence}]
    subscribe: [statistics]
    leaves: *statistics
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}", port: "{port}", direction: out}

  - kind: interface
    path: /interface[name={port}]
    leaves:
      - {path: statistics/in-octets, as: bytes, direction: in}
      - {path: statistics/out-octets, as: bytes, direction: out}
      - {path: statistics/last-clear, as: cleared}
      - {path: oper-state, as: up}
      - {path: ethernet/port-speed, as: speed}
      - {path: lag/lag-speed, as: speed, scale: 1000000}
    series:
      - {port: "{port}"}

  # Each minute's results are a new entry of a list.
  - kind: probe
    path: /oam/performance-monitoring/ip/session[session-name={session}]/stamp/delay/measurement-result[mi-ro-type=1-minute]/index[index={index}]
    round: index
    every: 1m
    leaves:
      - {path: "statistics/bin-type[bin-metric=fd]/round-trip/average", as: rtt, scale: 0.001}
      - {path: "statistics/bin-type[bin-metric=fd]/round-trip/minimum", as: rtt_min, scale: 0.001}
      - {path: "statistics/bin-type[bin-metric=fd]/round-trip/maximum", as: rtt_max, scale: 0.001}
      - {path: "statistics/bin-type[bin-metric=ifdv]/round-trip/average", as: jitter, scale: 0.001}
    series:
      - {name: "{session}"}

  - kind: probe
    path: /oam/performance-monitoring/ip/session[session-name={session}]/stamp/loss/measurement-result[mi-ro-type=1-minute]/index[index={index}]
    round: index
    every: 1m
    leaves:
      - {path: statistics/forward/average-frame-loss-ratio, as: loss, scale: 0.001}
    series:
      - {name: "{session}"}
