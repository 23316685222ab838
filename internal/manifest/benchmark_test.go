package manifest_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/manifest"
)

func BenchmarkParseGrants(b *testing.B) {
	var text strings.Builder
	for i := range 10_000 {
		text.WriteString(object("PathGrant", fmt.Sprint("home-", i),
			fmt.Sprintf("\n  subjects:\n    - user: user-%d\n  bucket: homes\n  root: teams/%[1]d\n  operations: [list, read, write, delete]", i)))
	}
	b.ReportAllocs()
	for b.Loop() {
		if file := manifest.Parse("grants.yaml", []byte(text.String())); len(file.Documents[0].Findings) > 0 {
			b.Fatal(file.Documents[0].Findings)
		}
	}
}
