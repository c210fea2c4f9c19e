file: echo.rule
tests:
  - name: numbers
    samples:
      exp1: 1.5k, 2 M, 3G, -0.25, 1e3, 8/10/25, GAP, 0.33333
    expect:
      - {at: 0, values: {b: 1500}}
      - {at: 1m, values: {b: 2000000}}
      - {at: 2m, values: {a: 2.9G +- 100M, b: 3.1G ± 4%, c: 3000M +/- 0}}
      - {at: 3m, values: {b: -0.25}}
      - {at: 4m, values: {b: 1000}}
      - {at: 5m, values: {a: 8, b: 10, c: 25}}
      - {at: 6m, values: {b: unknown}}
      - {at: 7m, values: {b: 0.333}}
  - name: patterns nest, and are cut off where their time ends
    samples:
      1: ((1, 2) for 3m, 3) for 6m, (4, 5)
    expect:
      - {at: 2m, values: {b: 1}}
      - {at: 3m, values: {b: 3}}
      - {at: 4m, values: {b: 1}}
      - {at: 5m, values: {b: 2}}
      - {from: 7m, values: {b: 5}}
  - name: a series has its own interval
    every: 1h
    samples:
      exp1: {values: "(1, 2, 6) for 3m", every: 20s}
    expect:
      - {from: 1m, values: {a: 1, b: 3, c: 6}}
