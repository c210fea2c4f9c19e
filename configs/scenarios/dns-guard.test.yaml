file: ../dns-guard.pol

tests:
  - name: a flood is blocked until it has clearly ebbed
    samples:
      dnsPkts: +1000 for 1m, +80k for 30s, +45k for 20s, +1000 for 10s
    expect:
      - {from: 5s, to: 55s, result: false}
      - at: 1m
        values: {delta dnsPkts: 80k}
        actions:
          - 'syslog "DNS flood on all: 80000 packets in 5 s" WARN'
          - deny dns_in
      - {from: 1m30s, to: 1m45s, result: true}   # below the threshold, within the hysteresis
      - at: 1m50s
        actions:
          - syslog "DNS flood on all is over" NOTI
          - permit dns_in
    changes: [triggered at 1m, cleared at 1m50s]

  - name: a reboot is no flood
    samples:
      dnsPkts: 4G, +1000 for 55s, gap for 2m, reset, +1000 for 55s
    expect:
      - {from: 1m, to: 3m, result: unknown}
      - {from: 3m5s, result: false}
    changes: []

  - name: silence during a flood is not calm
    samples:
      dnsPkts: 0, +80k for 25s, gap for 5m
    expect:
      - {from: 30s, result: unknown, triggered: true, actions: []}
