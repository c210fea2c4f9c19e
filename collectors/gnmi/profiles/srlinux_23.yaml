# Nokia SR Linux: ACLs as they were before release 24.3.
name: srlinux-23
models: ['.*srl_nokia-acl']
tables:
  # The two directions are parts of one total, which gives way to the rows below.
  - path: /acl/{type}-filter[name={acl}]/entry[sequence-id={sequence}]
    subscribe: [statistics]
    values: &types
      type: {ipv4: ipv4, ipv6: ipv6, mac: mac}
    leaves:
      - {path: statistics/aggregate/in-matched-packets, as: packets, part: in}
      - {path: statistics/aggregate/out-matched-packets, as: packets, part: out}
      - {path: statistics/last-clear, as: cleared}
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}"}

  - path: /acl/{type}-filter[name={acl}]/entry[sequence-id={sequence}]/statistics/per-interface/subinterface[name={port}]
    values: *types
    leaves:
      - {path: in-matched-packets, as: packets, direction: in}
      - {path: out-matched-packets, as: packets, direction: out}
    series:
      - {acl: "{acl}", type: "{type}", sequence: "{sequence}", port: "{port}"}
