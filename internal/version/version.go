// Package version says which build of Pinfold this is.
package version

import (
	"cmp"
	"runtime/debug"
)

// The Makefile has the linker set these.
var number, commit string

// Number is the version, without a v.
func Number() string { return cmp.Or(number, "0.0.0-dev") }

// Commit is that of the source, or "unknown".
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

// String gives both.
func String() string { return Number() + " (commit " + Commit() + ")" }
