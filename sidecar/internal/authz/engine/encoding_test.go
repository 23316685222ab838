package engine

import (
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	"pgregory.net/rapid"
)

// The cache's key is a digest of the encoding, so whatever is encoded must come back as it was, and nothing else.
func TestRegoSeesExactlyWhatWasEncoded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) })
		first := text.Draw(t, "first")
		second := text.Draw(t, "second")
		got := encoder{}.text("a", first).object("b").list("c", []string{first, second}).flag("d", true).flag("e", false).optional("f", "").end().term(7)

		inner := ast.ObjectTerm(ast.Item(ast.StringTerm("c"), ast.ArrayTerm(ast.StringTerm(first), ast.StringTerm(second))), ast.Item(ast.StringTerm("d"), ast.BooleanTerm(true)))
		want := ast.ObjectTerm(ast.Item(ast.StringTerm("a"), ast.StringTerm(first)), ast.Item(ast.StringTerm("b"), inner), ast.Item(ast.StringTerm("now"), ast.IntNumberTerm(7)))
		if !got.Equal(want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}
