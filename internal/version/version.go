// Package version says which build of Pinfold this is.
package version

import (
	"cmp"
	"runtime/debug"
)

// The Makefile sets number and commit through linker flags.
var number, commit string

// Number returns the version number, without a leading v.
func Number() string { return cmp.Or(number, "0.0.0-dev") }

// Commit returns the Git commit that the program was built from, or "unknown".
func Commit() string {
	recorded := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				recorded = setting.Value
			}
		}
	}
	return cmp.Or(commit, recorded, "unknown")
}

// String returns the version number and the commit.
func String() string { return Number() + " (commit " + Commit() + ")" }
