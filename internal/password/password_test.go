package password_test

import (
	"encoding/base64"
	"strings"
	"testing"

	"golang.org/x/crypto/argon2"

	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

// reference is the Argon2 reference program's hash of "password", with the salt "somesalt".
const reference = "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4"

func parse(t *testing.T, text string) *password.Hash {
	t.Helper()
	hash, err := password.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return hash
}

func TestANewHashHasTheStatedCostAndItsOwnSalt(t *testing.T) {
	text := password.New("seven green herons")
	hash := parse(t, text)
	if !strings.HasPrefix(text, "$argon2id$v=19$m=19456,t=2,p=1$") || hash.IsWeak() || text == password.New("seven green herons") {
		t.Errorf("got %s", text)
	}
	if !hash.Matches("seven green herons") || hash.Matches("seven green heron") || password.Decoy.Matches("") {
		t.Error("the wrong passwords match")
	}
}

func TestOtherLibrariesHashesAreRead(t *testing.T) {
	for _, text := range []string{reference, reference + "=\n", strings.Replace(reference, "t=2,p=1", "p=1,t=2", 1)} {
		if hash := parse(t, text); !hash.Matches("password") || !hash.IsWeak() {
			t.Errorf("%q does not match, or is not weak", text)
		}
	}
}

func TestBadHashesAreRefusedUnquoted(t *testing.T) {
	for _, change := range [][3]string{
		{"argon2id", "argon2i", "must be"},
		{"v=19", "v=16", "must be"},
		{"t=2", "m=2", "must be"},
		{"t=2", "t=0", "must be"},
		{",p=1", "", "must be"},
		{"c29tZXNhbHQ", "c29t", "must be"},
		{reference, "seven green herons", "must be"},
		{"m=256", "m=131073", "too costly"},
		{"m=256", "m=4294967552", "too costly"},
		{"t=2", "t=11", "too costly"},
		{"p=1", "p=257", "too costly"},
	} {
		text := strings.Replace(reference, change[0], change[1], 1)
		if _, err := password.Parse(text); err == nil || !strings.Contains(err.Error(), change[2]) || strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestLengthIsCountedInCharacters(t *testing.T) {
	const accented, expandsTo18 = "u\u0308", "\ufdfa"
	for _, c := range []struct {
		character string
		times     int
		want      bool
	}{
		{"鷺", 11, false}, {"鷺", 12, true}, {"鷺", 300, true}, {"鷺", 301, false},
		{accented, 11, false}, {accented, 12, true}, {accented, 151, false},
		{expandsTo18, 11, false}, {expandsTo18, 12, true}, {expandsTo18, 17, false},
	} {
		if got := password.CheckNew(strings.Repeat(c.character, c.times)) == nil; got != c.want {
			t.Errorf("%d times %+q is allowed: %t", c.times, c.character, got)
		}
	}
}

const composed, decomposed, wide = "sieben gr\u00fcne Reiher", "sieben gru\u0308ne Reiher", "\uff53ieben gr\u00fcne Reiher"

func TestAPasswordWorksFromAnyKeyboard(t *testing.T) {
	hash := parse(t, password.New(decomposed))
	for typed, want := range map[string]bool{composed: true, decomposed: true, wide: true, "sieben grune Reiher": false} {
		if hash.Matches(typed) != want || password.Same(typed, decomposed) != want {
			t.Errorf("%+q: want %t", typed, want)
		}
	}
}

func TestAHashOfAPasswordAsTypedStillMatches(t *testing.T) {
	key := argon2.IDKey([]byte(decomposed), []byte("somesalt"), 2, 256, 1, 32)
	hash := parse(t, "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$"+base64.RawStdEncoding.EncodeToString(key))
	if !hash.Matches(decomposed) || hash.Matches(wide) {
		t.Error("the wrong passwords match")
	}
}

// Each hash allocates its 19 MiB anew, so the memory counts the hashes.
func TestTheNumberOfHashesDependsOnlyOnWhatIsTyped(t *testing.T) {
	hashes := map[string]*password.Hash{"right": parse(t, password.New(composed)), "wrong": parse(t, password.New("another")), "decoy": password.Decoy}
	for name, hash := range hashes {
		for typed, want := range map[string]uint64{composed: 1, decomposed: 2} {
			if got := e2e.Allocated(func() { hash.Matches(typed) }) / (19 << 20); got != want {
				t.Errorf("%+q takes %d hashes against the %s one, want %d", typed, got, name, want)
			}
		}
	}
}

// FuzzParse shows that every hash that Parse accepts can be checked, and that Parse never accepts a plain password as a hash.
func FuzzParse(f *testing.F) {
	f.Add(reference)
	f.Add("$argon2id$v=19$p=16,m=1,t=1$AAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAA==")
	f.Fuzz(func(t *testing.T, text string) {
		hash, err := password.Parse(text)
		if err == nil && hash.IsWeak() && hash.Matches(text) {
			t.Errorf("%q is its own hash", text)
		}
	})
}
