package inventory

import (
	"cmp"
	"slices"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/page"
)

// The levels of access that the pages offer. Each value is a sorted list of operations, with spaces between them.
var (
	View    = page.Option{Value: "list read", Label: "View", Hint: "Open and download files."}
	Edit    = page.Option{Value: "list read write", Label: "Edit", Hint: "Also add files, and change or replace them."}
	Delete  = page.Option{Value: "delete list read write", Label: "Edit and delete", Hint: "Also rename and delete them."}
	DropBox = page.Option{Value: "create", Label: "Drop box", Hint: "Only add files to a folder, without seeing or replacing any."}
)

// Levels are those that a grant or a Share can give, from the lowest. The slice must not be changed.
var Levels = []page.Option{View, Edit, Delete}

// LevelOf returns the level of access that has exactly the given operations, whether or not the pages offer it. share is no part of a level.
func LevelOf(operations []string) page.Option {
	operations = slices.DeleteFunc(slices.Clone(operations), func(operation string) bool { return operation == "share" })
	return page.Option{Value: strings.Join(slices.Sorted(slices.Values(operations)), " "), Label: "As it is now", Hint: "Can " + Access(operations) + "."}
}

// WithLevel returns levels, with one more unless it is among them.
func WithLevel(levels []page.Option, level page.Option) []page.Option {
	if slices.ContainsFunc(levels, func(other page.Option) bool { return other.Value == level.Value }) {
		return levels
	}
	return append(slices.Clip(levels), level)
}

// OnlyStores reports whether the operations let someone store files in a folder, but not list it.
func OnlyStores(operations []string) bool {
	return !slices.Contains(operations, "list") && (slices.Contains(operations, "create") || slices.Contains(operations, "write"))
}

// Access says in the pages' words what the operations let someone do, as in "view, edit and delete".
func Access(operations []string) string {
	has := func(operation string) bool { return slices.Contains(operations, operation) }
	var words []string
	add := func(applies bool, word string) {
		if applies {
			words = append(words, word)
		}
	}
	add(has("read"), "view")
	add(has("list") && !has("read"), "see names")
	add(has("write") && has("read"), "edit")
	add(has("write") && !has("read"), "add or replace files")
	add(has("create") && !has("write"), "add files")
	add(has("delete"), "delete")
	add(has("share"), "share")
	return cmp.Or(Join(words), "do nothing")
}

// Join writes words as a list within a sentence.
func Join(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + " and " + words[len(words)-1]
}
