file: link-saturation.rule
then: syslog "a path between buildings is saturated" WARN
else: syslog "all paths have room again" NOTI

tests:
  - name: working days are no saturation, but a backup that fills one path is
    samples:
      path_ab: (950M for 8h, 400M for 10h, 950M for 6h) for 14d, 150M for 5m, 900M for 5m
      path_ac: 900M for 14d10m
      path_ad: 900M for 14d10m
      path_bc: 900M for 14d10m
      path_bd: 900M for 14d10m
      path_cd: 900M for 14d10m
    expect:
      - {from: 0, to: 13d23h59m, result: false}
      - at: 14d
        result: true
        values: {free_ab: 150M, best_ab: 950M}
        actions:
          - syslog "a path between buildings is saturated" WARN
    changes: [triggered at 14d, cleared at 14d5m]

  - name: a slower link is the new normal after two weeks
    samples:
      path_ab: 900M for 15d
      path_ac: 900M for 15d
      path_ad: 900M for 15d
      path_bc: 900M for 15d
      path_bd: 900M for 15d
      path_cd: 9G for 1h, 900M for 14d23h
    changes: [triggered at 1h, cleared at 14d59m]

  - name: a silent path is not a free one
    samples:
      path_ab: 900M for 1h, 100M for 5m, gap for 10m
      path_ac: 900M for 1h15m
      path_ad: 900M for 1h15m
      path_bc: 900M for 1h15m
      path_bd: 900M for 1h15m
      path_cd: 900M for 1h15m
    expect:
      - {from: 1h5m, result: unknown, triggered: true, actions: []}
