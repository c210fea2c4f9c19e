package web

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"time"
)

// static serves the page's files. They have no times, being embedded, so a
// browser asks by ETag whether its copy is still good.
func static(files fs.FS) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		name := cmp.Or(strings.TrimPrefix(r.URL.Path, "/"), "index.html")
		content, err := fs.ReadFile(files, name)
		if err != nil {
			fail(w, http.StatusNotFound, "there is nothing at this path")
			return
		}
		only(http.MethodGet, func(w http.ResponseWriter, r *http.Request) {
			sum := sha256.Sum256(content)
			w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sum[:12]))
			w.Header().Set("Cache-Control", "no-cache")
			http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
		}).ServeHTTP(w, r)
	}
}
