package ssh_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/cfagent/cfagent/internal/enforce"
	"github.com/cfagent/cfagent/internal/enforce/ssh"
	"github.com/cfagent/cfagent/rules"
)

// examples returns the manual's enforce blocks, less the keys that are not commands.
func examples() (blocks []string) {
	others := regexp.MustCompile(`(?m)^  (driver|address|username|\w+_file|known_hosts|host_key|allow_wider):.*\n`)
	page := string(must(os.ReadFile("../../../docs/driver-ssh.md")))
	for _, m := range regexp.MustCompile("(?s)```yaml\nenforce:\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, others.ReplaceAllString(m[1], ""))
	}
	return blocks
}

func TestManualsExamples(t *testing.T) {
	var got [][]string
	for _, block := range examples() {
		d := ssh.New(ssh.Options{Commands: commands(block)})
		for _, line := range must(d.Apply(siteOf(d, rules.Deny), enforce.State{}, deny)).Text {
			got = append(got, regexp.MustCompile(`cfagent_[0-9a-f]{12}$`).Split(line, -1))
		}
	}
	same(t, [][]string{
		{"sudo -n nft insert rule inet cfagent block ip saddr 192.0.2.16/28 drop comment ", ""},
		{"configure terminal"}, {"ip access-list extended EDGE-IN"}, {"20 deny ip 192.0.2.16 0.0.0.15 any"}, {"end"},
	}, got)
}
