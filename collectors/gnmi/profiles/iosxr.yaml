# Cisco IOS-XR: hits of IPv4 ACL entries. Interfaces are OpenConfig.
name: iosxr
models: [Cisco-IOS-XR-ipv4-acl-oper]
origin: Cisco-IOS-XR-ipv4-acl-oper
tables:
  - path: /ipv4-acl-and-prefix-list/access-list-manager/accesses/access[access-list-name={acl}]/access-list-sequences/access-list-sequence[sequence-number={sequence}]
    subscribe:
      - /ipv4-acl-and-prefix-list/access-list-manager/accesses/access[access-list-name={acl}]/access-list-sequences/access-list-sequence[sequence-number={sequence}]
    leaves:
      - {path: hits, as: packets}
    series:
      - {acl: "{acl}", sequence: "{sequence}", type: ipv4}
