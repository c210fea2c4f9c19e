# A tour of the configuration. Settings show their defaults unless a comment
# says otherwise. `cfagent schema` has every key; `cfagent check -c FILE` checks a file.

# Relative paths start at this file's folder.
data_dir: data
listen: 127.0.0.1:9750    # the page, the API and /metrics; "" for none
history:
  retention: 15d          # by default the longest window and a day, and at least 8d
  max_size: 2GB           # none by default
  counters: false         # record ACL counters too, for replay --since
enforce: {max_changes: 100}   # live at once, over all targets

# Merged into every target that has the block.
defaults:
  snmp:
    timeout: 2s
    retries: 1
    max_repetitions: 25
    min_interval: 0s      # raise it for a switch that caches its counters
    rescan: 1m            # how often to look for new rows and interface names
    any_source: false     # accept replies from another of the switch's addresses
  gnmi:
    mode: sample
    timeout: 10s
  enforce:
    max_hold: 1h          # after a rule was last true; 0 is for ever
    max_changes: 10
    hold_down: 10s        # for a rule that flaps; it doubles each time
    verify: 30s
    allow_wider: false

targets:
  # A switch that names its counters: Extreme, Juniper, Cisco.
  - name: edge1
    snmp:
      address: 192.0.2.1            # port 161 unless given
      version: 2c
      community: ${EDGE1_COMMUNITY} # or community_file: edge1.secret
    policies:
      - dns-guard.pol
    counters:                       # single objects, which rules use by name
      - {name: crc_errors, oid: 1.3.6.1.2.1.16.1.1.1.8.1001}
    enforce:                        # without this block the switch is never changed
      driver: exos
      url: https://192.0.2.1
      username: cfagent
      password: ${EDGE1_PASSWORD}

  - name: edge2
    snmp:
      address: "[2001:db8::2]:161"
      username: cfagent             # implies version 3
      context: ""
      auth_protocol: SHA256
      auth_password: ${EDGE2_AUTH}  # or auth_password_file
      priv_protocol: AES
      priv_password: ${EDGE2_PRIV}  # or priv_password_file
      profiles: [juniper]           # detected unless listed; a .yaml file is your own
    policies:
      - file: dns-guard.pol
        interfaces: [xe-0/0/0.0]    # all unless listed
        acl: edge-in                # when several filters have a counter of one name

  # A switch that numbers its rules, and speaks both protocols.
  - name: leaf1
    snmp: {address: 192.0.2.3, community: "${LEAF1_COMMUNITY}"}
    gnmi: {address: "192.0.2.3:6030", username: cfagent, password: "${LEAF1_PASSWORD}"}
    use: {counters: gnmi, interfaces: gnmi, probes: snmp}
    policies: [dns-guard.pol]
    entries:
      - {entry: dns_in, acl: EDGE-IN, type: ipv4, sequence: 20}
      - {entry: mgmt_ssh, acl: EDGE-IN, type: ipv4, sequence: 10}
    enforce: {driver: gnmi, protect: [mgmt_ssh]}

# What the ExpIDs of composite rules mean.
experiments:
  - name: server_free
    metric: available_bandwidth
    period: 10s
    hops:
      - {target: edge1, interface: "1:49", direction: out}
      - {target: leaf1, interface: Ethernet1, capacity: 600Mbit/s}   # by default the link's speed
  - {id: 2, metric: rtt, target: edge1, probe: noc/to-core}
  - {id: 3, metric: loss, ping: 192.0.2.9}
  - {id: 4, metric: rate, target: edge1, counter: dnsPkts}

composite:
  - file: scenarios/dos-daily.rule
    name: dos-site-a                # by default the file's name
    experiments: {server_loss: 3}   # this file's server_loss is experiment 3
    period: 1m
    timezone: Europe/Berlin         # by default a day is 24 hours
    min_coverage: 50%               # 0% for a rule that changes no switch
    target: leaf1
    then: 'syslog "possible DoS, loss $loss%" WARN; deny dns_in;'
    else: 'permit dns_in;'

notify:
  syslog:
    - address: udp://192.0.2.50:514 # or tcp://, tls://, unix:///dev/log
      format: rfc5424
      facility: local0
      app_name: cfagent
      hostname: monitor1            # this machine's name unless given
      queue: 10000
    - address: tls://logs.example.net:6514
      framing: octet-counting
      tls:
        server_name: logs.example.net
        insecure_skip_verify: false
        # ca_file: ca.pem           # the system's roots unless given
        # cert_file: client.pem
        # key_file: client.key
  traps:
    - {address: 192.0.2.51, community: "${TRAP_COMMUNITY}", inform: false}
  webhooks:
    - url: https://chat.example.net/hook
      events: [triggered, cleared]  # by default all but action
      body: '{"text": "{{.Text}}"}' # by default the event
  alertmanager:
    - {url: "http://192.0.2.52:9093", labels: {site: fra1}}

# cluster:                          # several agents; see docs/cluster.md
#   name: monitor1                  # this machine's name unless given
#   advertise: https://192.0.2.11:9750  # from listen unless given
#   lease: 10s
#   etcd:
#     endpoints: ["https://192.0.2.7:2379"]
#     username: cfagent
#     password_file: etcd.secret
#     tls: {ca_file: etcd-ca.pem}
#     prefix: /cfagent/
