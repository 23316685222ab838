//go:build !linux

package manifest

import "os"

// hasWriter always returns false, because only Linux can tell whether a process has a file open for writing.
func hasWriter(*os.File) bool { return false }
