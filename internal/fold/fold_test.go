package fold_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/fold"
)

func TestFolds(t *testing.T) {
	for _, c := range []struct {
		name     string
		fold     func(string) string
		examples map[string]string
	}{
		{"Case", fold.Case, map[string]string{"Admin": "admin", "u\u017fers": "users", "\u212aeys": "keys"}},
		{"Header", fold.Header, map[string]string{"X-A1": "x-a1", "x_a": "x-a", "x.a": "x-a", "x~a": "x-a"}},
		{"Parameter", fold.Parameter, map[string]string{"A": "a", "a[]": "a", "a[0]": "a", "[a]": "a", " a": "a", "a\x00b": "a", "a.b c": "a_b_c"}},
		{"Escapes", fold.Escapes, map[string]string{
			"%2e": ".", "%252E": ".", "%%32%65": ".", "%u002e": ".", "50% off": "50% off", "%zz%2": "%zz%2",
			"%" + strings.Repeat("25", 1000) + "2e": ".",
		}},
		{"Email", fold.Email, map[string]string{"Éva@Example.TEST": "éva@example.test", "\u212aim@a": "\u212aim@a", "\u0130da@a": "\u0130da@a"}},
	} {
		for text, want := range c.examples {
			if got := c.fold(text); got != want {
				t.Errorf("%s(%q) = %q, want %q", c.name, text, got, want)
			}
		}
	}
}

func TestSameParameter(t *testing.T) {
	for declared, sent := range map[string]struct{ same, other string }{
		"a_b":          {"A_B a.b a_b[] a_b[x] a[b", "a ab a[b]"},
		"keys[]":       {"keys keys[0] KEYS[] keys[x] keys[][x] keys.0", "key[] keys_"},
		"filter[path]": {"filter filter[] filter[0] filter[PATH] filter[path][] filter.path filter[path filter[type]x", "filter[type] filter.type filter[type][]"},
		"files[0][a]":  {"files[1][a] files[][a] files[0] files[0].a", "files[0][b] files[][b]"},
	} {
		for want, names := range map[bool]string{true: sent.same, false: sent.other} {
			for name := range strings.FieldsSeq(names) {
				if got := fold.SameParameter(declared, name); got != want {
					t.Errorf("SameParameter(%q, %q) = %v", declared, name, got)
				}
			}
		}
	}
}
