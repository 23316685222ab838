package keyring_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/keyring"
)

func TestRotatingAhead(t *testing.T) {
	for _, e := range []struct {
		entry string
		keep  int
		want  string
	}{
		{"", 0, "new new"},
		{"signs\nnext\n", 1, "next new signs"},
		{"signs\nnext\nold", 1, "next new signs"},
		{"signs\nnext\nold", 2, "next new signs old"},
		{"signs\nnext\nold", 0, "new new"},
		{"signs", 1, "new new signs"},
		{strings.Repeat("a\n", keyring.MaxKeys), keyring.MaxKeys - 1, "a new" + strings.Repeat(" a", keyring.MaxKeys-2)},
	} {
		keys := strings.Fields(string(keyring.RotateAhead([]byte(e.entry), e.keep)))
		for i, key := range keys {
			if len(key) >= keyring.MinKeyBytes {
				keys[i] = "new"
			}
		}
		if got := strings.Join(keys, " "); got != e.want {
			t.Errorf("%q, keeping %d: got %s, want %s", e.entry, e.keep, got, e.want)
		}
	}
}
