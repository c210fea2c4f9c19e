# Juniper Junos: firewall filter counters, which come back under another path
# than the one subscribed to. Interfaces are OpenConfig.
name: junos
models: ['junos-.*', 'jnx-.*', 'Juniper Networks.*']
tables:
  - path: /junos/firewall[name={filter}]/state/counter[name={counter}]
    subscribe: [/junos/system/linecard/firewall]
    leaves:
      - {path: packets, as: packets}
      - {path: bytes, as: bytes}
    series:
      - {name: "{counter}", acl: "{filter}"}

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
