package template_test

import (
	"errors"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/template"
)

func TestFill(t *testing.T) {
	// The value looks like a reference, and must not be read as one.
	describe := func(ref template.Ref) (string, error) {
		if ref.HasDefault {
			return "$(" + ref.String() + " or " + ref.Default + ")", nil
		}
		return "$(" + ref.String() + "!)", nil
	}
	for text, want := range map[string]string{
		"":                           "",
		"5$ (net)":                   "5$ (net)",
		"$(body)":                    "$(body!)",
		"a/$(user.sub)/$(item.b.c).": "a/$(user.sub!)/$(item.b.c!).",
		"$(header.X-Id)":             "$(header.x-id!)",
		"$(query.A=)$(query.b=c.d)":  "$(query.A or )$(query.b or c.d)",
	} {
		parsed, err := template.Parse(text)
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		if got, err := parsed.Fill(describe); err != nil || got != want {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestFillFailsWithAValue(t *testing.T) {
	parsed, err := template.Parse("a/$(path.b)")
	if err != nil {
		t.Fatal(err)
	}
	missing := errors.New("missing")
	if got, err := parsed.Fill(func(template.Ref) (string, error) { return "", missing }); !errors.Is(err, missing) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestParseSaysWhatToWrite(t *testing.T) {
	for text, want := range map[string]string{
		"${path.a}": "round brackets", "$(path.a": "never closed", "$(path)": "needs a name", "$(url.a)": "is unknown",
		"$(user.name)": "$(user.sub)", "$(body.a..b)": "bad name", "$(body.a[0])": "bad name", "$(header.a=b)": "only a query value",
	} {
		if _, err := template.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
