file: dos-weekly.rule
start: 2026-01-05T00:00:00Z   # a Monday

tests:
  - name: a Monday is not an attack, but an attack on a Monday is
    samples:
      server_free: (800M for 5d, 900M for 2d) for 14d12h20m
      server_loss: (2 for 5d, 1 for 2d) for 14d12h, 9 for 10m, 2 for 10m
    expect:
      - {from: 7d, to: 14d11h59m, result: false}
      - {at: 14d12h, result: true, values: {usual_free: 850M, usual_loss: 1.5}}
    changes: [triggered at 14d12h, cleared at 14d12h10m]
