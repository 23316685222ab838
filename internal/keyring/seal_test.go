package keyring_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/keyring"
)

func TestASealOpensOnlyForItsPurposeAndByItsKey(t *testing.T) {
	ring := func(letters ...string) *keyring.Ring {
		var lines string
		for _, letter := range letters {
			lines += strings.Repeat(letter, 32) + "\n"
		}
		r, err := keyring.Parse([]byte(lines))
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	sealed := ring("a").Seal("login", []byte("secret"))
	if plain, _ := ring("b", "a").Open("login", sealed); string(plain) != "secret" {
		t.Errorf("after a rotation it opens as %q", plain)
	}
	if sealed == ring("a").Seal("login", []byte("secret")) {
		t.Error("two seals are the same")
	}
	for name, c := range map[string][3]string{
		"another key": {"b", "login", sealed}, "another purpose": {"a", "tokens", sealed}, "cut short": {"a", "login", sealed[:len(sealed)-4]}, "empty": {"a", "login", ""},
	} {
		if _, opened := ring(c[0]).Open(c[1], c[2]); opened {
			t.Errorf("%s opens", name)
		}
	}
}
