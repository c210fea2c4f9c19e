# As it comes out of a word processor: capitals, curly quotes and long dashes.
File: “../../../configs/dns-guard.pol”

Tests:
  – Name: “flood #1: blocked”
    Samples:
      DNSPkts: +1000 FOR 1 min, +80K for 30 sec
    Expect:
      – At: 1m
        Values: {“Delta dnspkts”: 80k}
        Actions:
          – ‘Syslog “DNS flood on all: 80000 packets in 5 s” warn’
          – Deny dns_in
    Changes: [“Triggered at 1m”]
