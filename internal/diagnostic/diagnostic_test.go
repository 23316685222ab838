package diagnostic_test

import (
	"crypto/rand"
	"testing"

	"pinfold.dev/pinfold/internal/diagnostic"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

func TestAFindingIsOneLineOfThePartsThatItHas(t *testing.T) {
	for want, d := range map[string]diagnostic.Diagnostic{
		`wrong`:                           {Message: "wrong"},
		`spec.mode: wrong`:                {Field: "spec.mode", Message: "wrong"},
		`Gate "a": wrong`:                 {Kind: "Gate", Name: "a", Message: "wrong"},
		`Gate "a": spec.mode: "x": wrong`: {Kind: "Gate", Name: "a", Field: "spec.mode", Value: "x", Message: "wrong"},
		`Gate "a\nb": "\x1b[2J\n": wrong`: {Kind: "Gate", Name: "a\nb", Value: "\x1b[2J\n", Message: "wrong"},
	} {
		if got := d.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAPastedTokenIsHiddenInEveryPart(t *testing.T) {
	token := policytest.Token("a-B_c")
	d := diagnostic.Diagnostic{Kind: "APIToken", Name: token, Field: "spec." + token, Value: token, Message: "not " + token + " here"}
	const detail = `spec.pft_…: "pft_…": not pft_… here`
	if d.Detail() != detail || d.String() != `APIToken "pft_…": `+detail {
		t.Errorf("got %s and %s", d.Detail(), d)
	}
}

func TestEveryKindOfSecretIsHidden(t *testing.T) {
	for _, prefix := range []string{writes.TokenPrefix, writes.LinkPrefix, writes.InvitePrefix, "pfd_"} {
		if got := diagnostic.Redact(prefix + rand.Text()); got != prefix+"…" {
			t.Errorf("got %s", got)
		}
	}
}

func TestANameThatOnlyBeginsLikeATokenIsShown(t *testing.T) {
	if got := diagnostic.Redact("pft_backup"); got != "pft_backup" {
		t.Errorf("got %s", got)
	}
}
