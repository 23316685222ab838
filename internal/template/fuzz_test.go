package template_test

import (
	"regexp"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/template"
)

const name = `(?:\.[\pL\pN_@$:-]+)`

var (
	anyReference = regexp.MustCompile(`\$\([^)]*\)`)
	// goodReference is the grammar, written a second time.
	goodReference = regexp.MustCompile(`^\$\((?:(?:path|header|cookie)` + name + `+|query` + name + `+(?:=[^)]*)?|(?:body|item)` + name + `*|user\.sub|client\.ip)\)$`)
)

// Parse accepts exactly the texts that the grammar allows, and filling each reference with its own spelling gives the text back.
func FuzzTemplate(f *testing.F) {
	for _, text := range []string{"", "5$ (net)", "a/$(user.sub)/$(item.b.c).", "$(header.X-Id)$(body)", "$(query.a=$(b)$(client.ip)", "${path.a}", "$(path.a", "$(cookie.é=)"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		literals := anyReference.ReplaceAllString(text, "-")
		valid := !strings.Contains(literals, "$(") && !strings.Contains(literals, "${")
		want := anyReference.ReplaceAllStringFunc(text, func(reference string) string {
			valid = valid && goodReference.MatchString(reference)
			if strings.HasPrefix(reference, "$(header.") {
				reference = strings.ToLower(reference)
			}
			return "<" + reference + ">"
		})
		parsed, err := template.Parse(text)
		if valid != (err == nil) {
			t.Fatalf("%q: got %v, and the grammar says %v", text, err, valid)
		}
		got, _ := parsed.Fill(func(ref template.Ref) (string, error) {
			if ref.HasDefault {
				return "<$(" + ref.String() + "=" + ref.Default + ")>", nil
			}
			return "<$(" + ref.String() + ")>", nil
		})
		if valid && got != want {
			t.Fatalf("%q: got %q, want %q", text, got, want)
		}
	})
}
