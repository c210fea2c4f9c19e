# Every key of the configuration. Values are the defaults unless they are
# addresses, names or secrets. Check a file with: cfagent check -c FILE

# Relative paths start at this file's folder.
data_dir: data

# Merged into every target that has the block.
defaults:
  snmp:
    timeout: 2s
    retries: 1
    max_repetitions: 25
    min_interval: 0s      # raise it for a switch that caches its counters
    rescan: 1m            # how often to look for new rows and interface names
    any_source: false     # accept replies from another of the switch's addresses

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

  # A switch that numbers its rules: Arista, Huawei, H3C.
  - name: leaf1
    snmp: {address: 192.0.2.3, community: "${LEAF1_COMMUNITY}"}
    policies: [dns-guard.pol]
    entries:
      - {entry: dns_in, acl: EDGE-IN, type: ipv4, sequence: 20}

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
