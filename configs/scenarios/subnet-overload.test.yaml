file: subnet-overload.rule
then: 'syslog "overloaded: a $building_a, b $building_b, c $building_c, d $building_d" WARN'

tests:
  - name: it takes all three paths of a building
    samples:
      path_ab: 1G for 1d, 250M for 30m
      path_bc: 1G for 1d10m, 250M for 20m
      path_bd: 1G for 1d20m, 250M for 5m, 1G for 5m
      path_ac: 1G for 1d30m
      path_ad: 1G for 1d30m
      path_cd: 1G for 1d30m
    expect:
      - {to: 1d19m, result: false}
      - at: 1d20m
        result: true
        actions:
          - 'syslog "overloaded: a false, b true, c false, d false" WARN'
    changes: [triggered at 1d20m, cleared at 1d25m]

  - name: three busy paths that share no building are no overload
    samples:
      path_ab: 1G for 1h, 100M for 1h
      path_ac: 1G for 1h, 100M for 1h
      path_bc: 1G for 1h, 100M for 1h
      path_ad: 1G for 2h
      path_bd: 1G for 2h
      path_cd: 1G for 2h
    expect:
      - {from: 0, result: false}
