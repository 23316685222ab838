package keyring_test

import (
	"bytes"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/keyring"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var first, second = strings.Repeat("1", 32), strings.Repeat("2", 32)

func signature(key, text string) string {
	return strings.TrimPrefix(policytest.Signed(key, text), text+".")
}

func TestFirstKeySignsAndAllVerify(t *testing.T) {
	for _, entry := range []string{first + "\n" + second, "\uFEFF" + first + "\r\n" + second + "\r\n", "\n" + first + "\n \n" + second + "\n"} {
		ring, err := keyring.Parse([]byte(entry))
		if err != nil {
			t.Fatalf("%q: %v", entry, err)
		}
		if ring.Sign("a") != signature(first, "a") || !ring.Verify("a", signature(second, "a")) {
			t.Errorf("%q is not read as its two keys", entry)
		}
		for _, forged := range []string{"", signature(first, "b"), signature("", "a"), signature(first, "a")[:42]} {
			if ring.Verify("a", forged) {
				t.Errorf("%q verifies", forged)
			}
		}
	}
}

func TestParseRefusesWithoutQuoting(t *testing.T) {
	for _, entry := range []string{"", "\n", first[1:], first + "\n" + first[1:], strings.Repeat(first+"\n", 17)} {
		if _, err := keyring.Parse([]byte(entry)); err == nil || strings.Contains(err.Error(), "111") {
			t.Errorf("%q: got %v", entry, err)
		}
	}
}

func TestGenerate(t *testing.T) {
	entry := keyring.Generate()
	if _, err := keyring.Parse(entry); err != nil || bytes.Equal(entry, keyring.Generate()) {
		t.Errorf("the key is unusable or not new: %v", err)
	}
}

func TestSharedKey(t *testing.T) {
	binary := "\xff" + first + "\n"
	for entry, want := range map[string]string{first: first, first + "\n": first, "\uFEFF" + first + "\r\n": first, binary: binary, first[1:] + "\n": "", "\n": ""} {
		if got, err := keyring.SharedKey([]byte(entry)); string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", entry, got, err)
		}
	}
}
