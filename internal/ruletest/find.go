package ruletest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cfagent/cfagent/internal/config"
)

// Find returns the files of tests under a folder, in order of name. Any other
// path stands for itself.
func Find(path string) ([]string, error) {
	if info, _ := os.Stat(path); info == nil || !info.IsDir() { // Load says what is wrong with it
		if config.LanguageOf(path) != "" {
			return nil, errors.New("this is a rule file; give the .test.yaml file that names it")
		}
		return []string{path}, nil
	}
	var files []string
	// The separator makes the walk enter a folder that is a symbolic link.
	err := filepath.WalkDir(path+string(filepath.Separator), func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		name := strings.ToLower(entry.Name())
		// Editors and macOS leave hidden files that end like the real ones.
		if !entry.IsDir() && name[0] != '.' && (strings.HasSuffix(name, ".test.yaml") || strings.HasSuffix(name, ".test.yml")) {
			files = append(files, file)
		}
		return nil
	})
	if err == nil && len(files) == 0 {
		err = errors.New("the folder holds no *.test.yaml file")
	}
	return files, err
}
