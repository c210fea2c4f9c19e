// Package page is the agent's live page: plain ES modules and CSS that read
// the JSON API, with no build step and nothing loaded from elsewhere.
package page

import (
	"embed"
	"io/fs"
)

//go:embed index.html icon.svg css js
var files embed.FS

// Files holds the page, with index.html at its root.
var Files fs.FS = files
