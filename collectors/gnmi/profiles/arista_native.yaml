# Arista EOS: the connectivity monitor in Sysdb, for releases without its model.
name: arista-native
models: ['arista-.*']
origin: eos_native
tables:
  - kind: probe
    path: /Sysdb/connectivityMonitor/status/hostStatus/{host}/defaultStats
    subscribe: [/Sysdb/connectivityMonitor/status/hostStatus]
    leaves:
      - {path: latency, as: rtt}
      - {path: jitter, as: jitter}
      - {path: packetLoss, as: loss}
    series:
      - {name: "{host}"}
      - {when: {host: "(?P<name>.+)_default"}, name: "{name}"}
