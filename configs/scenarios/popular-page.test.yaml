file: popular-page.rule

tests:
  - name: the daily peak is expected, and the same load at night is not
    samples:
      server_free: (900M for 9h, 300M for 8h, 900M for 7h) for 7d2h, 300M for 20m, 900M for 10m
    expect:
      - {to: 23h59m, result: unknown}   # there is no yesterday yet
      - {from: 1d, to: 7d1h59m, result: false}
      - {at: 7d2h, result: true, values: {free: 300M, yesterday: 900M}}
    changes: [triggered at 7d2h, cleared at 7d2h20m]
