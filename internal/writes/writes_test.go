package writes_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/writes"
)

func TestUsernamesAndEmails(t *testing.T) {
	for name, want := range map[string]bool{
		"ann": true, "A-b_9": true, strings.Repeat("a", 39): true,
		"": false, "an": false, "9ann": false, "ann-": false, "a.n": false, "ann\n": false, "änn": false, strings.Repeat("a", 40): false,
	} {
		if got := (writes.Person{Username: name}).Check(true) == nil; got != want {
			t.Errorf("the username %q is allowed: %t", name, got)
		}
	}
	for email, want := range map[string]bool{
		"": true, "ann+x@example.com": true, "änn@例.test": true,
		"ann": false, "a@b@c": false, "ann @b": false, "corp:ann@b": false, "ann@b\u200b": false, "a@" + strings.Repeat("b", 253): false,
	} {
		if got := (writes.Person{Email: email}).Check(false) == nil; got != want {
			t.Errorf("the email %q is allowed: %t", email, got)
		}
	}
}
