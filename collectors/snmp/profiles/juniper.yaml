# Juniper Junos: JUNIPER-FIREWALL-MIB. The deprecated jnxFirewallsTable holds
# the same counts and is left out.
name: juniper
tables:
  - name: jnxFirewallCounterTable
    packets: 1.3.6.1.4.1.2636.3.5.2.1.4
    bytes: 1.3.6.1.4.1.2636.3.5.2.1.5
    index:
      - {name: filter, type: string}
      - {name: counter, type: string}
      - name: type
        values: {1: other, 2: counter, 3: policer, 4: aggregate-policer, 5: premium-policer}
    series:
      - {name: "{counter}", acl: "{filter}", type: "{type}"}

      # An interface-specific filter has -<logical interface>-i or -o added to
      # its own name and to the names of its counters.
      - when:
          filter: '(?P<acl>.+?)-(?P<port>[a-z]+(-\d+/\d+/\d+(:\d+)?|\d*)\.\d+)-i'
          counter: '(?P<name>.+?)-(?P<port>[a-z]+(-\d+/\d+/\d+(:\d+)?|\d*)\.\d+)-i'
        name: "{name}"
        acl: "{acl}"
        port: "{port}"
        direction: in
      - when:
          filter: '(?P<acl>.+?)-(?P<port>[a-z]+(-\d+/\d+/\d+(:\d+)?|\d*)\.\d+)-o'
          counter: '(?P<name>.+?)-(?P<port>[a-z]+(-\d+/\d+/\d+(:\d+)?|\d*)\.\d+)-o'
        name: "{name}"
        acl: "{acl}"
        port: "{port}"
        direction: out
