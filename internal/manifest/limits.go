package manifest

import (
	"fmt"
	"strings"

	yaml "go.yaml.in/yaml/v3"
)

const (
	// MaxFileBytes bounds one policy file.
	MaxFileBytes = 256 << 20
	// MaxObjects bounds the documents of a file, and the items of a List.
	MaxObjects = 1_000_000
	// MaxFindings bounds the mistakes that are reported for one object.
	MaxFindings = 1000
	// MaxAliasBytes bounds how much the expansion of YAML aliases may add to a document.
	MaxAliasBytes = 16 << 20
	// MaxAliasGrowth also bounds the expansion of aliases, as a multiple of the document's own size.
	MaxAliasGrowth = 100
)

var (
	errTooLarge         = fmt.Errorf("it is larger than %d MiB: split it", MaxFileBytes>>20)
	errTooManyDocuments = fmt.Errorf("has more than %d documents: split it", MaxObjects)
	errAliases          = fmt.Errorf("has aliases that add more than %d MiB, or %d times its size: write them out, or split it", MaxAliasBytes>>20, MaxAliasGrowth)
)

// checkAliases fails if a document's YAML aliases would expand beyond the limits. It measures them without expanding them.
func checkAliases(text string) error {
	if !strings.Contains(text, "&") || !strings.Contains(text, "*") {
		return nil
	}
	e := expansion{limit: min(MaxAliasBytes, MaxAliasGrowth*len(text)), anchored: map[*yaml.Node]int{}}
	if root := parseTree(text); root != nil && e.size(root) < 0 {
		return errAliases
	}
	return nil
}

type expansion struct {
	limit, added int
	// anchored holds the expanded size of each anchored node that has been measured completely.
	anchored map[*yaml.Node]int
}

// size returns a node's expanded size: one byte for each value, plus its text. It returns -1 once aliases exceed the limit.
func (e *expansion) size(node *yaml.Node) int {
	if node.Alias != nil {
		size, measured := e.anchored[node.Alias]
		e.added += size
		if !measured || e.added > e.limit {
			return -1
		}
		return size
	}
	total := 1 + len(node.Value)
	for _, child := range node.Content {
		size := e.size(child)
		if size < 0 {
			return -1
		}
		total += size
	}
	if node.Anchor != "" {
		e.anchored[node] = total
	}
	return total
}
