package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/diagnostic"
)

// externalPrefix begins each annotation that says where a Secret's entry is kept. The entry's key follows the prefix, and the annotation's
// value is file:PATH or env:NAME. A cluster ignores these annotations, so one manifest serves files and clusters.
const externalPrefix = "secret.pinfold.dev/"

// maxSecretBytes is the largest Secret that Kubernetes allows.
const maxSecretBytes = 1 << 20

// external is an entry of a Secret whose value is kept outside the manifest. Exactly one of file and variable is set.
type external struct {
	file, variable string
	// value is the content that was read when the Set was built, or nil if reading failed.
	value []byte
}

func (d *Document) readExternals(metadata fields) {
	annotations, _ := metadata["annotations"].(fields)
	for _, annotation := range slices.Sorted(maps.Keys(annotations)) {
		key, isExternal := strings.CutPrefix(annotation, externalPrefix)
		if !isExternal {
			continue
		}
		text, _ := annotations[annotation].(string)
		var source external
		switch kind, name, _ := strings.Cut(text, ":"); {
		case d.entries[key] != nil:
			d.invalid("metadata.annotations", "", fmt.Sprintf("names a place for %s, which the Secret has too: keep one", key))
			delete(d.entries, key)
			continue
		case kind == "env" && name != "":
			source.variable = name
		case kind == "file" && name != "":
			source.file = os.ExpandEnv(name)
			if !filepath.IsAbs(source.file) {
				source.file = filepath.Join(filepath.Dir(d.File), source.file)
			}
		default:
			d.invalid("metadata.annotations", "", fmt.Sprintf("%s must be file:PATH or env:NAME", annotation))
			continue
		}
		if d.externals == nil {
			d.externals = map[string]external{}
		}
		d.externals[key] = source
	}
}

// KeepsOutside reports whether an entry of a Secret comes from a file or the environment.
func (d *Document) KeepsOutside(key string) bool {
	_, found := d.externals[key]
	return found
}

// read returns the entry's current value. No error that it returns holds the value.
func (e external) read() ([]byte, error) {
	if e.variable != "" {
		if value := os.Getenv(e.variable); value != "" {
			return []byte(value), nil
		}
		return nil, fmt.Errorf("the variable %s is not set", e.variable)
	}
	// Reading a pipe would wait for ever.
	if info, err := os.Stat(e.file); err == nil && (!info.Mode().IsRegular() || info.Size() > maxSecretBytes) {
		return nil, errors.New(e.file + " is not a plain file of at most 1 MiB")
	}
	return os.ReadFile(e.file)
}

// entriesOf returns a Secret's entries, with the external ones read now. It warns of an entry that cannot be read, and leaves it out.
func (s *Set) entriesOf(d *Document) map[string][]byte {
	entries := maps.Clone(d.entries)
	for key, source := range d.externals {
		var err error
		source.value, err = source.read()
		s.externals = append(s.externals, source)
		if err != nil {
			s.problems = append(s.problems, d.Locate(d.finding(diagnostic.Warning, "metadata.annotations", "", fmt.Sprintf("the entry %s is missing: %v", key, err))))
			continue
		}
		entries[key] = source.value
	}
	return entries
}

// ExternalsChanged reports whether any Secret entry that is kept outside its manifest has changed since the Set was built.
func (s *Set) ExternalsChanged() bool {
	return slices.ContainsFunc(s.externals, func(source external) bool {
		value, _ := source.read() // An entry that cannot be read has a nil value.
		return !bytes.Equal(value, source.value)
	})
}
