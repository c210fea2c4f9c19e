// Package suggest finds the name that a misspelt one was meant to be.
package suggest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// maxLength bounds the quadratic comparison; names differ long before it.
const maxLength = 64

// Closest returns the known name that word is a likely slip for.
func Closest(word string, known []string) (string, bool) {
	nearest := Nearest(word, known, 1)
	if len(nearest) == 0 || distance(word, nearest[0]) > min(max(len(word)/3, 1), 3) {
		return "", false
	}
	return nearest[0], true
}

// Hint returns ` (did you mean "name"?)` to end a message with, or "" if no
// known name is close.
func Hint(word string, known []string) string {
	if name, ok := Closest(word, known); ok {
		return fmt.Sprintf(" (did you mean %q?)", name)
	}
	return ""
}

// Nearest returns up to n distinct known names, the most like word first,
// however unlike they are.
func Nearest(word string, known []string, n int) []string {
	distances := make(map[string]int, len(known))
	var names []string
	for _, name := range known {
		if _, seen := distances[name]; !seen {
			distances[name] = distance(word, name)
			names = append(names, name)
		}
	}
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(cmp.Compare(distances[a], distances[b]), cmp.Compare(a, b))
	})
	return names[:min(n, len(names))]
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn one word into the other, ignoring case.
func distance(from, to string) int {
	a, b := fold(from), fold(to)
	var rows [3][maxLength + 1]int
	twoBack, last, row := &rows[0], &rows[1], &rows[2]
	for j := range len(b) + 1 {
		last[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			replace := last[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, last[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], twoBack[j-1]+1)
			}
		}
		twoBack, last, row = last, row, twoBack
	}
	return last[len(b)]
}

func fold(s string) []rune {
	runes := []rune(strings.ToLower(s))
	return runes[:min(len(runes), maxLength)]
}
