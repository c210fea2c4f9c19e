package plain

import "strings"

// Lines is like Text, but lets line breaks and indenting tabs stand.
func Lines(s string) string {
	lines := strings.Split(strings.TrimRight(s, "\n"), "\n")
	for i, line := range lines {
		text := strings.TrimLeft(line, "\t")
		lines[i] = line[:len(line)-len(text)] + Text(text)
	}
	return strings.Join(lines, "\n")
}
