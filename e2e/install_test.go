//go:build e2e && linux

package e2e

import (
	"debug/elf"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// build runs a tool with the developer's environment, and so with their build
// cache, for as long as it takes.
func build(t *testing.T, dir string, env []string, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// runDemo runs a binary's demo far from the checkout, without privileges.
func runDemo(t *testing.T, path string) {
	t.Helper()
	demo := newProcess(t, workDir(t), path, "demo", "--json", "--once")
	demo.dropRoot(t)
	mentions(t, demo.run(t), `"kind":"triggered"`, `"kind":"applied"`, `"kind":"cleared"`)
}

func TestGoInstallFromAClone(t *testing.T) {
	t.Parallel()
	checkout, err := filepath.Abs("..")
	must(t, err)
	if _, err := os.Stat(filepath.Join(checkout, ".git")); err != nil {
		t.Skip("this is not a git checkout")
	}
	clone, bin := t.TempDir(), workDir(t)
	build(t, "", nil, program(t, "git"), "clone", "--quiet", "--depth=1", "file://"+checkout, clone)
	// The Makefile's flags let it share what that has compiled.
	build(t, clone, []string{"GOBIN=" + bin, "CGO_ENABLED=0"}, "go", "install", "-trimpath", "-tags", "gosnmp_nodebug", "./cmd/cfagent")
	must(t, os.RemoveAll(clone))
	runDemo(t, filepath.Join(bin, "cfagent"))
}

func TestDebianVersionsSortLikeCommits(t *testing.T) {
	t.Parallel()
	dpkg, earlier := program(t, "dpkg"), "0~"
	for _, described := range []string{
		"7f93ffe", "7f93ffe-dirty", "v0.1.0", "v1.2.0-rc1", "v1.2.0-rc1-3-gaf50478", "v1.2.0",
		"v1.2.0-9-gff50478", "v1.2.0-10-g0f50478", "v1.2.0-10-g0f50478-dirty", "v1.2.1",
	} {
		version := strings.TrimSpace(build(t, "..", nil, "packaging/deb-version", described))
		build(t, "", nil, dpkg, "--validate-version", version)
		build(t, "", nil, dpkg, "--compare-versions", earlier, "lt", version)
		earlier = version
	}
}

// A host is a scratch root for dpkg. It seems to run systemd, but the tools
// that would talk to that only print how they were called.
type host struct{ root, tools string }

func newHost(t *testing.T) host {
	t.Helper()
	if os.Getuid() != 0 {
		unavailable(t, "installing a package needs root")
	}
	program(t, "systemd-sysusers")
	h := host{workDir(t), workDir(t)}
	for _, dir := range []string{"var/lib/dpkg/updates", "var/lib/dpkg/info", "run/systemd/system"} {
		must(t, os.MkdirAll(h.path(dir), 0o755))
	}
	for _, tool := range []string{"systemctl", "deb-systemd-invoke"} {
		must(t, os.Chmod(writeFile(t, h.tools, tool, "#!/bin/sh\necho called: \"$@\"\n"), 0o755))
	}
	return h
}

func (h host) path(name string) string { return filepath.Join(h.root, name) }

func (h host) dpkg(t *testing.T, args ...string) string {
	t.Helper()
	env := []string{"PATH=" + h.tools + ":" + strings.Join(systemPath, ":")}
	return build(t, h.root, env, program(t, "dpkg"), append([]string{
		"--root=" + h.root, "--log=" + h.path("dpkg.log"), "--force-script-chrootless", "--force-depends", "--path-include=*",
	}, args...)...)
}

// cfagent prepares the installed binary to run as root, as under sudo.
func (h host) cfagent(t *testing.T, args ...string) *process {
	t.Helper()
	return newProcess(t, h.root, h.path("usr/bin/cfagent"), args...)
}

// access gives a file's mode, owner and group, by the host's own names.
func (h host) access(t *testing.T, name string) string {
	t.Helper()
	var stat syscall.Stat_t
	must(t, syscall.Lstat(h.path(name), &stat))
	nameOf := func(database string, id uint32) string {
		for line := range strings.Lines("root:x:0:\n" + readFile(t, h.path(database))) {
			if fields := strings.Split(line, ":"); fields[2] == fmt.Sprint(id) {
				return fields[0]
			}
		}
		return fmt.Sprint(id)
	}
	return fmt.Sprintf("%o %s:%s", stat.Mode&0o7777, nameOf("etc/passwd", stat.Uid), nameOf("etc/group", stat.Gid))
}

// serviceOwnsItsData checks that all of the data folder is the service's.
func (h host) serviceOwnsItsData(t *testing.T) {
	t.Helper()
	must(t, fs.WalkDir(os.DirFS(h.root), "var/lib/cfagent", func(name string, _ fs.DirEntry, err error) error {
		mentions(t, name+" "+h.access(t, name), " cfagent:cfagent")
		return err
	}))
}

func (h host) has(name string) bool {
	_, err := os.Stat(h.path(name))
	return err == nil
}

func TestPackage(t *testing.T) {
	t.Parallel()
	if runtime.GOARCH != "amd64" {
		t.Skip("this tests the amd64 package")
	}
	program(t, "dpkg-deb")
	dist := t.TempDir()
	build(t, "..", nil, program(t, "make"), "dist", "ARCHES=amd64", "DIST="+dist)
	debs, _ := filepath.Glob(filepath.Join(dist, "cfagent_*_amd64.deb"))
	if len(debs) != 1 {
		t.Fatalf("packages: %v", debs)
	}
	mentions(t, build(t, dist, nil, "sha256sum", "--check", "SHA256SUMS"), filepath.Base(debs[0]), "cfagent-linux-amd64")

	for name, test := range map[string]func(*testing.T, host, string){
		"contents": testContents, "unit": testUnit, "upgrade": testUpgrade, "removal": testRemoval,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHost(t)
			if out := h.dpkg(t, "--install", debs[0]); strings.Contains(out, "start cfagent") {
				t.Errorf("the first install started the service:\n%s", out)
			}
			test(t, h, debs[0])
		})
	}
}

func testContents(t *testing.T, h host, _ string) {
	t.Helper()
	want := map[string]string{
		"usr/bin/cfagent":         "755 root:root",
		"etc/cfagent":             "750 root:cfagent",
		"etc/cfagent/cfagent.env": "640 root:cfagent",
		"var/lib/cfagent":         "750 cfagent:cfagent",

		"usr/share/bash-completion/completions/cfagent":    "644 root:root",
		"usr/share/zsh/vendor-completions/_cfagent":        "644 root:root",
		"usr/share/fish/vendor_completions.d/cfagent.fish": "644 root:root",
		"usr/share/doc/cfagent/third-party-notices.txt":    "644 root:root",
		"usr/share/doc/cfagent/docs/install.md":            "644 root:root",
		"usr/share/doc/cfagent/examples/dns-guard.pol":     "644 root:root",
	}
	got := map[string]string{}
	for name := range want {
		got[name] = h.access(t, name)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("files (-want +got):\n%s", diff)
	}
	if out := h.dpkg(t, "--verify", "cfagent"); out != "" {
		t.Errorf("dpkg --verify:\n%s", out)
	}
	exe, err := elf.Open(h.path("usr/bin/cfagent"))
	must(t, err)
	defer exe.Close()
	if exe.Section(".interp") != nil {
		t.Error("the binary is not static")
	}
	mentions(t, readFile(t, h.path("usr/share/doc/cfagent/third-party-notices.txt")), "gosnmp", "The Prometheus Authors", "The Go Authors")
	schema := readFile(t, h.path("usr/share/cfagent/cfagent.schema.json"))
	if !json.Valid([]byte(schema)) || !json.Valid([]byte(h.cfagent(t, "schema", "--json").run(t))) {
		t.Error("the schema is not JSON")
	}
	mentions(t, schema, `"data_dir"`)
	mentions(t, h.cfagent(t, "check", "-c", "etc/cfagent/cfagent.yaml").run(t), "ok (0 targets")
	runDemo(t, h.path("usr/bin/cfagent"))
}

func testUnit(t *testing.T, h host, _ string) {
	t.Helper()
	analyze, unit := program(t, "systemd-analyze"), h.path("lib/systemd/system/cfagent.service")
	// Every service depends on this target, which a scratch root lacks.
	writeFile(t, filepath.Dir(unit), "sysinit.target", "[Unit]\nDescription=System Initialization\n")
	// An unknown key is only a warning, so it must print nothing.
	if out := build(t, "", nil, analyze, "verify", "--root="+h.root, unit); out != "" {
		t.Errorf("systemd-analyze verify:\n%s", out)
	}
	build(t, "", nil, analyze, "security", "--offline=true", "--threshold=15", unit)
}

func testUpgrade(t *testing.T, h host, deb string) {
	t.Helper()
	const edited = "data_dir: /srv/cfagent\ncluster:\n"
	writeFile(t, h.path("etc/cfagent"), "cfagent.yaml", edited)
	out := h.dpkg(t, "--install", deb)
	mentions(t, out, "called: daemon-reload\ncalled: try-restart cfagent.service")
	if strings.Contains(out, "called: stop") || readFile(t, h.path("etc/cfagent/cfagent.yaml")) != edited {
		t.Errorf("the upgrade stopped the service, or replaced its configuration:\n%s", out)
	}
	mentions(t, h.access(t, "etc/cfagent")+" "+h.access(t, "etc/cfagent/cfagent.env"), "750 root:cfagent 640 root:cfagent")
	mentions(t, h.dpkg(t, "--remove", "cfagent"), "not checked for live changes", "journal is in etcd")
}

// testRemoval leaves a block on a switch, and does everything as root.
func testRemoval(t *testing.T, h host, deb string) {
	t.Helper()
	const journal = "var/lib/cfagent/state.db"
	l := startLab(t, "--vendor", "openconfig", "--ports", "1")
	gnmi := decodeLines[struct {
		GNMI string `json:"gnmi"`
	}](t, readFile(t, l.stdout))[0].GNMI
	writeFile(t, h.root, "block.pol", `
entry dns_in { if { protocol udp; } then { count dnsPkts; } }
entry busy { if { count dnsPkts >= 1; period 1; } then { deny dns_in; } else { permit dns_in; } }`)
	writeFile(t, h.root, "past.csv", fmt.Sprintf("time,exp1\n%d,1\n", time.Now().Add(-time.Hour).Unix()))
	writeFile(t, h.root, configFile, fmt.Sprintf(`
data_dir: var/lib/cfagent
listen: ""
targets:
  - name: leaf1
    gnmi: {address: %q, plaintext: true}
    policies: [block.pol]
    entries: [{entry: dns_in, acl: lab, type: ipv4, sequence: 10}]
    enforce: {driver: gnmi, allow_wider: true}
experiments: [{id: 1, metric: rate, target: leaf1, counter: dnsPkts}]
`, gnmi))

	h.cfagent(t, "history", "import", "-c", configFile, "past.csv").run(t)
	h.serviceOwnsItsData(t)
	running := h.cfagent(t, "run", "--json", "-c", configFile)
	running.start(t)
	follow[event](running.stdout, running).await(t, on{kind: "applied"})
	running.stop(t)
	h.serviceOwnsItsData(t)

	before := readFile(t, h.path(journal))
	mentions(t, h.dpkg(t, "--remove", "cfagent"), "called: stop cfagent.service", "1 change(s) to switches are still in place")
	mentions(t, h.dpkg(t, "--purge", "cfagent"), "keeping /var/lib/cfagent")
	if readFile(t, h.path(journal)) != before {
		t.Error("removal changed the journal")
	}

	h.dpkg(t, "--install", deb)
	must(t, os.Remove(h.path("var/lib/cfagent/FORMAT"))) // so that revert has a file to make
	mentions(t, h.cfagent(t, "revert", "--all", "-c", configFile).run(t), "reverted")
	h.serviceOwnsItsData(t)
	if out := h.dpkg(t, "--purge", "cfagent"); strings.Contains(out, "WARNING") || h.has("var/lib/cfagent") || h.has("etc/cfagent") {
		t.Errorf("a purge with no live changes warned, or left files:\n%s", out)
	}

	h.dpkg(t, "--install", deb)
	writeFile(t, h.root, journal, "damaged")
	mentions(t, h.dpkg(t, "--purge", "cfagent"), "cannot be read", "keeping /var/lib/cfagent")
	if !h.has(journal) {
		t.Error("a purge deleted a journal that it could not read")
	}
}
