package docs_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// page is a Markdown file, parted into prose and fenced blocks.
type page struct {
	file   string
	prose  string
	blocks []block
}

type block struct {
	line       int // of the opening fence
	lang, text string
}

var (
	fence    = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	heading  = regexp.MustCompile(`(?m)^#+ (.*)`)
	codeSpan = regexp.MustCompile("`[^`\n]*`")
	link     = regexp.MustCompile(`\]\(([^)]+)\)`)
	unslug   = regexp.MustCompile(`[^\w -]`)
)

func readPage(t *testing.T, file string) page {
	t.Helper()
	src := string(must(os.ReadFile(file)))
	p := page{file: file, prose: fence.ReplaceAllString(src, "")}
	for _, m := range fence.FindAllStringSubmatchIndex(src, -1) {
		p.blocks = append(p.blocks, block{1 + strings.Count(src[:m[0]], "\n"), src[m[2]:m[3]], src[m[4]:m[5]]})
	}
	if strings.Contains(p.prose, "```") {
		t.Errorf("%s: a fence is unclosed or indented, so its block is not checked", file)
	}
	return p
}

// manual returns every page, the README included.
func manual(t *testing.T) (pages []page) {
	t.Helper()
	for _, file := range append(must(filepath.Glob("*.md")), "../README.md") {
		pages = append(pages, readPage(t, file))
	}
	return pages
}

// anchors returns the names that GitHub gives to the page's headings.
func (p page) anchors() (names []string) {
	for _, m := range heading.FindAllStringSubmatch(p.prose, -1) {
		names = append(names, strings.ReplaceAll(unslug.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return names
}

// links returns the page's relative links, as written.
func (p page) links() (targets []string) {
	for _, m := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(p.prose, ""), -1) {
		if !strings.Contains(m[1], "://") {
			targets = append(targets, m[1])
		}
	}
	return targets
}

func TestLinksResolve(t *testing.T) {
	for _, p := range manual(t) {
		for _, target := range p.links() {
			name, anchor, _ := strings.Cut(target, "#")
			file := p.file
			if name != "" {
				file = filepath.Join(filepath.Dir(p.file), name)
			}
			if _, err := os.Stat(file); err != nil {
				t.Errorf("%s: %v", p.file, err)
			} else if anchor != "" && !slices.Contains(readPage(t, file).anchors(), anchor) {
				t.Errorf("%s: %s: no such heading", p.file, target)
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	listed := readPage(t, "../README.md").links()
	for _, file := range must(filepath.Glob("*.md")) {
		if !slices.Contains(listed, "docs/"+file) {
			t.Errorf("the README has no link to %s", file)
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
