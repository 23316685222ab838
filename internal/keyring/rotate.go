package keyring

import (
	"bytes"
	"slices"
)

// Rotate returns a Secret entry with a new key first, followed by the first keep keys of entry.
func Rotate(entry []byte, keep int) []byte {
	old := keyLines(entry)
	return slices.Concat(Generate(), slices.Concat(old[:min(keep, len(old))]...))
}

// RotateAhead is like Rotate, for keys whose public halves are published. The second key of such an entry is the next one to sign, so that
// verifiers know it before it is needed. RotateAhead moves that key first, and puts a new one second. If keep is zero, it keeps no key at all,
// because whoever had the first also had the second.
func RotateAhead(entry []byte, keep int) []byte {
	old := keyLines(entry)
	next := Generate()
	if keep > 0 && len(old) > 1 {
		next = old[1]
		old = slices.Delete(old, 1, 2)
	}
	return slices.Concat(next, Generate(), slices.Concat(old[:min(keep, len(old), MaxKeys-2)]...))
}

// keyLines returns the keys of an entry, each with a line ending.
func keyLines(entry []byte) (lines [][]byte) {
	for line := range bytes.SplitSeq(bytes.TrimPrefix(entry, byteOrderMark), []byte("\n")) {
		if len(bytes.TrimSpace(line)) > 0 {
			lines = append(lines, slices.Concat(line, []byte("\n")))
		}
	}
	return lines
}
