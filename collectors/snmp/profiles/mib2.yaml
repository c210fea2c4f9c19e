# CLEAR-Flow's predefined counters, from the ip and icmp groups of MIB-II. The
# fallback is the IPv4 row of ipSystemStatsTable, for agents without the ip group.
name: mib2
scalars:
  - {name: sys_IpInReceives, oid: 1.3.6.1.2.1.4.3.0, fallback: 1.3.6.1.2.1.4.31.1.1.3.1}
  - {name: sys_IpInHdrErrors, oid: 1.3.6.1.2.1.4.4.0, fallback: 1.3.6.1.2.1.4.31.1.1.7.1}
  - {name: sys_IpInAddrErrors, oid: 1.3.6.1.2.1.4.5.0, fallback: 1.3.6.1.2.1.4.31.1.1.9.1}
  - {name: sys_IpForwDatagrams, oid: 1.3.6.1.2.1.4.6.0, fallback: 1.3.6.1.2.1.4.31.1.1.12.1}
  - {name: sys_IpInUnknownProtos, oid: 1.3.6.1.2.1.4.7.0, fallback: 1.3.6.1.2.1.4.31.1.1.10.1}
  - {name: sys_IpInDiscards, oid: 1.3.6.1.2.1.4.8.0, fallback: 1.3.6.1.2.1.4.31.1.1.17.1}
  - {name: sys_IpInDelivers, oid: 1.3.6.1.2.1.4.9.0, fallback: 1.3.6.1.2.1.4.31.1.1.18.1}
  - {name: sys_IpOutRequests, oid: 1.3.6.1.2.1.4.10.0, fallback: 1.3.6.1.2.1.4.31.1.1.20.1}
  - {name: sys_IpOutDiscards, oid: 1.3.6.1.2.1.4.11.0, fallback: 1.3.6.1.2.1.4.31.1.1.25.1}
  - {name: sys_IpOutNoRoutes, oid: 1.3.6.1.2.1.4.12.0, fallback: 1.3.6.1.2.1.4.31.1.1.22.1}
  - {name: sys_IpReasmTimeout, oid: 1.3.6.1.2.1.4.13.0}
  - {name: sys_IpReasmReqds, oid: 1.3.6.1.2.1.4.14.0, fallback: 1.3.6.1.2.1.4.31.1.1.14.1}
  - {name: sys_IpReasmOKs, oid: 1.3.6.1.2.1.4.15.0, fallback: 1.3.6.1.2.1.4.31.1.1.15.1}
  - {name: sys_IpReasmFails, oid: 1.3.6.1.2.1.4.16.0, fallback: 1.3.6.1.2.1.4.31.1.1.16.1}
  - {name: sys_IpFragOKs, oid: 1.3.6.1.2.1.4.17.0, fallback: 1.3.6.1.2.1.4.31.1.1.27.1}
  - {name: sys_IpFragFails, oid: 1.3.6.1.2.1.4.18.0, fallback: 1.3.6.1.2.1.4.31.1.1.28.1}
  - {name: sys_IpFragCreates, oid: 1.3.6.1.2.1.4.19.0, fallback: 1.3.6.1.2.1.4.31.1.1.29.1}

  - {name: sys_IcmpInMsgs, oid: 1.3.6.1.2.1.5.1.0}
  - {name: sys_IcmpInErrors, oid: 1.3.6.1.2.1.5.2.0}
  - {name: sys_IcmpInDestUnreachs, oid: 1.3.6.1.2.1.5.3.0}
  - {name: sys_IcmpInTimeExcds, oid: 1.3.6.1.2.1.5.4.0}
  - {name: sys_IcmpInParmProbs, oid: 1.3.6.1.2.1.5.5.0}
  - {name: sys_IcmpInSrcQuenchs, oid: 1.3.6.1.2.1.5.6.0}
  - {name: sys_IcmpInRedirects, oid: 1.3.6.1.2.1.5.7.0}
  - {name: sys_IcmpInEchos, oid: 1.3.6.1.2.1.5.8.0}
  - {name: sys_IcmpInEchoReps, oid: 1.3.6.1.2.1.5.9.0}
  - {name: sys_IcmpInTimestamps, oid: 1.3.6.1.2.1.5.10.0}
  - {name: sys_IcmpInTimestampReps, oid: 1.3.6.1.2.1.5.11.0}
  - {name: sys_IcmpInAddrMasks, oid: 1.3.6.1.2.1.5.12.0}
  - {name: sys_IcmpInAddrMaskReps, oid: 1.3.6.1.2.1.5.13.0}

  - {name: sys_IcmpOutMsgs, oid: 1.3.6.1.2.1.5.14.0}
  - {name: sys_IcmpOutErrors, oid: 1.3.6.1.2.1.5.15.0}
  - {name: sys_IcmpOutDestUnreachs, oid: 1.3.6.1.2.1.5.16.0}
  - {name: sys_IcmpOutTimeExcds, oid: 1.3.6.1.2.1.5.17.0}
  - {name: sys_IcmpOutParmProbs, oid: 1.3.6.1.2.1.5.18.0}
  - {name: sys_IcmpOutSrcQuenchs, oid: 1.3.6.1.2.1.5.19.0}
  - {name: sys_IcmpOutRedirects, oid: 1.3.6.1.2.1.5.20.0}
  - {name: sys_IcmpOutEchos, oid: 1.3.6.1.2.1.5.21.0}
  - {name: sys_IcmpOutEchoReps, oid: 1.3.6.1.2.1.5.22.0}
  - {name: sys_IcmpOutTimestamps, oid: 1.3.6.1.2.1.5.23.0}
  - {name: sys_IcmpOutTimestampReps, oid: 1.3.6.1.2.1.5.24.0}
  - {name: sys_IcmpOutAddrMasks, oid: 1.3.6.1.2.1.5.25.0}
  - {name: sys_IcmpOutAddrMaskReps, oid: 1.3.6.1.2.1.5.26.0}
