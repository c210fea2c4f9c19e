file: dos-daily.rule
then: syslog "possible DoS, loss $loss% against $usual_loss%" WARN; deny dns_in;
else: permit dns_in;

tests:
  - name: loss on a path with room is an attack
    samples:
      server_free: 800M for 2d20m
      server_loss: (0.2, 0.4, 1) for 2d, 12 for 10m, 0.2 for 10m
    expect:
      - {from: 1d30m, to: 1d23h59m, result: false}
      - at: 2d
        result: true
        actions:
          - syslog "possible DoS, loss 12% against 1%" WARN
          - deny dns_in
      - {at: 2d10m, result: false, actions: [permit dns_in]}
    changes: [triggered at 2d, cleared at 2d10m]

  - name: loss on a full path is only load
    samples:
      server_free: 800M for 2d, 50M for 10m
      server_loss: 1 for 2d, 12 for 10m
    expect:
      - {from: 2d, result: false}

  - name: a few samples from yesterday are too little to block on
    samples:
      server_free: 800M for 5m, gap for 23h55m, 800M for 10m
      server_loss: 1 for 5m, gap for 23h55m, 12 for 10m
    expect:
      - {from: 1d, result: unknown, actions: []}
