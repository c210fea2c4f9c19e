# SONiC: ACL rule counters in COUNTERS_DB. Interfaces are OpenConfig.
name: sonic
models: ['sonic-.*', SONiC]
target: COUNTERS_DB
tables:
  - path: /COUNTERS/ACL_RULE:{table}:{rule}
    subscribe: ["/COUNTERS/ACL_RULE:{table}:{rule}"]
    leaves: &leaves
      - {path: SAI_ACL_COUNTER_ATTR_PACKETS, as: packets}
      - {path: SAI_ACL_COUNTER_ATTR_BYTES, as: bytes}
    series: &series
      - {name: "{rule}", acl: "{table}", sequence: "{rule}"}

  # Where the table is not known: all rules, which only recent builds serve.
  - path: /COUNTERS/ACL_RULE*/{table}:{rule}
    subscribe: [/COUNTERS/ACL_RULE*]
    fallback: true
    leaves: *leaves
    series: *series
