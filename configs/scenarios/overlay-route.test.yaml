file: overlay-route.rule
every: 10s

tests:
  - name: the detour must be both quicker and roomier
    samples:
      rtt_ad: 20 for 10m, 60/80/140 for 20m
      rtt_ab: 10 for 30m
      rtt_bc: (14, 16) for 30m
      rtt_cd: 10 for 30m
      path_ad: 500M for 20m, 100M for 10m
      path_ab: 900M for 30m
      path_bc: 300M for 30m
      path_cd: 900M for 30m
    expect:
      - {to: 10m, result: false}
      - {from: 11m, to: 20m, result: false, values: {direct_rtt: 80, detour_rtt: 35}}
      - {from: 21m, result: true}
    changes: [triggered at 21m]
