# The six scenarios of this folder, for four buildings with a switch each.
# Check it with: cfagent check -c cfagent.yaml

defaults:
  snmp: {community: "${SNMP_COMMUNITY}"}

targets:
  - name: a
    snmp: {address: 192.0.2.1}
    policies: [../dns-guard.pol]
  - {name: b, snmp: {address: 192.0.2.2}}
  - {name: c, snmp: {address: 192.0.2.3}}
  - {name: d, snmp: {address: 192.0.2.4}}

experiments:
  # Each building has a link to each other one; the link from a to d is shaped.
  - {name: path_ab, metric: available_bandwidth, target: a, interface: "1:50"}
  - {name: path_ac, metric: available_bandwidth, target: a, interface: "1:51"}
  - {name: path_ad, metric: available_bandwidth, target: a, interface: "1:52", capacity: 600M}
  - {name: path_bc, metric: available_bandwidth, target: b, interface: "1:51"}
  - {name: path_bd, metric: available_bandwidth, target: b, interface: "1:52"}
  - {name: path_cd, metric: available_bandwidth, target: c, interface: "1:52"}

  # Probes that are set up on the switches.
  - {name: rtt_ab, metric: rtt, target: a, probe: noc/to-b}
  - {name: rtt_bc, metric: rtt, target: b, probe: noc/to-c}
  - {name: rtt_cd, metric: rtt, target: c, probe: noc/to-d}
  - {name: rtt_ad, metric: rtt, target: a, probe: noc/to-d}

  # The server is in building a, and the gateway in d.
  - name: server_free
    metric: available_bandwidth
    hops:
      - {target: a, interface: "1:1", direction: in}
      - {target: a, interface: "1:52", capacity: 600M}
      - {target: d, interface: "1:48"}
  - {name: server_loss, metric: loss, ping: {address: 192.0.2.80, count: 20}}

composite:
  - file: link-saturation.rule
    then: syslog "a path between buildings is saturated" WARN
    else: syslog "all paths have room again" NOTI
  - file: subnet-overload.rule
    then: 'syslog "overloaded: a $building_a, b $building_b, c $building_c, d $building_d" WARN'
  - file: popular-page.rule
    timezone: Europe/Berlin
    then: syslog "the server has $free bit/s to spare, against $yesterday yesterday" NOTI
  - file: dos-daily.rule
    target: a
    then: syslog "possible DoS, loss $loss% against $usual_loss%" WARN; deny dns_in;
    else: permit dns_in;
  - file: dos-weekly.rule
    then: syslog "possible DoS, loss $loss% against $usual_loss%" WARN
  - file: overlay-route.rule
    then: syslog "a to d takes $direct_rtt ms, but $detour_rtt ms by way of b and c" NOTI

notify:
  syslog: [{address: "udp://192.0.2.50:514"}]
