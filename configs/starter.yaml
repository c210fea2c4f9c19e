# yaml-language-server: $schema=/usr/share/cfagent/cfagent.schema.json
#
# As it stands, this file watches nothing. To add a switch:
#
#   cfagent discover --snmp 192.0.2.1      prints a block to put under targets:
#   sudo systemctl enable --now cfagent    starts the agent
#   sudo systemctl reload cfagent          takes up an edit, or refuses a bad one
#
# The manual and examples are in /usr/share/doc/cfagent.

data_dir: /var/lib/cfagent
listen: 127.0.0.1:9750

# Relative paths start at this file's folder.
targets:
#  - name: edge1
#    snmp: {address: 192.0.2.1, community_file: edge1.secret}
#    policies: [dns-guard.pol]

notify:
#  syslog: [{address: "udp://192.0.2.50:514"}]
