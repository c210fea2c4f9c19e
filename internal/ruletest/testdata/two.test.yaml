file: two.pol
tests:
  - name: each rule has its own period
    samples:
      a: +10 for 15s, +200 for 10s, +10 for 10s
      b: +30 for 35s
    expect:
      - {rule: fast, from: 0, actions: [DENY e;, permit e]}
      - {rule: slow, from: 1s, to: 29s, values: {count b: 120}, actions: ['syslog "b is 120" INFO']}
    changes: [slow triggered at 15s, fast triggered at 15s, fast cleared at 25s]
  - name: a counter goes on rising through a gap
    samples:
      a: +10 for 10s, gap for 10s, +10
    expect:
      - {rule: fast, at: 20s, values: {delta a: 10}}
  - name: totals are exact
    samples:
      a: 18446744073709551000, 18446744073709551001
    expect:
      - {rule: fast, at: 5s, values: {delta a: 1}}
  - name: a counter that is silent from the start
    samples:
      a: gap for 10s, +1 for 10s
    expect:
      - {rule: fast, to: 10s, result: unknown}
