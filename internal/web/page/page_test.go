package page_test

import (
	"io/fs"
	"path"
	"regexp"
	"testing"

	"github.com/cfagent/cfagent/internal/web/page"
)

func contents(t *testing.T) map[string]string {
	t.Helper()
	texts := map[string]string{}
	err := fs.WalkDir(page.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := fs.ReadFile(page.Files, name)
		texts[name] = string(text)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return texts
}

// With no build step, nothing else notices a wrong path or a forgotten file.
func TestLoadsExactlyItsOwnFiles(t *testing.T) {
	texts, loaded := contents(t), map[string]bool{}
	reference := regexp.MustCompile(`(?m)(?:\b(?:src|href)="|^import .* from ')([^"']+)`)
	var load func(name, by string)
	load = func(name, by string) {
		text, exists := texts[name]
		if !exists {
			t.Errorf("%s loads %s, which is not embedded", by, name)
		}
		if loaded[name] {
			return
		}
		loaded[name] = true
		for _, m := range reference.FindAllStringSubmatch(text, -1) {
			load(path.Join(path.Dir(name), m[1]), name)
		}
	}
	load("index.html", "a browser")
	for name := range texts {
		if !loaded[name] {
			t.Errorf("nothing loads %s", name)
		}
	}
}

func TestAvoids(t *testing.T) {
	texts := contents(t)
	for why, pattern := range map[string]string{
		"would parse a device's text":      `innerHTML|outerHTML|insertAdjacentHTML|setHTML|DOMParser|document\.write|\beval\(`,
		"is refused by the content policy": `<style|<script>|\s(style|on[a-z]+)="`,
		"would break behind a proxy path":  "(src=|href=|url\\(|fetch\\()[\"'`]?/",
	} {
		banned := regexp.MustCompile(pattern)
		for name, text := range texts {
			if found := banned.FindString(text); found != "" {
				t.Errorf("%s: %q %s", name, found, why)
			}
		}
	}
}
