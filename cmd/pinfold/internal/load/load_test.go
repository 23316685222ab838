package load_test

import (
	"fmt"
	"strings"
	"testing"

	"pinfold.dev/pinfold/cmd/pinfold/internal/load"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

var object = policytest.Object

// expectProblem fails unless pinfold validate would print want.
func expectProblem(t *testing.T, text, want string) {
	t.Helper()
	if got := check(text); !strings.Contains(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func check(text string) string {
	return fmt.Sprint(load.Check(manifest.Load([]*manifest.File{manifest.Parse("p.yaml", []byte(text))})))
}

func secret(body string) string {
	return "---\napiVersion: v1\nkind: Secret\nmetadata: {name: keys}\n" + body + "\n"
}

func TestBothTheReaderAndTheCompilerAreHeard(t *testing.T) {
	gate := object("Gate", "main", "{tickets: {secretRef: {name: keys, key: k}}}")
	expectProblem(t, gate+secret("data: {k: b25l}"), `warning: Secret "keys": metadata.labels: in a cluster this Secret would not be read`)
	expectProblem(t, object("Revocation", "a", "{user: 'ann ', disabled: true}"), `spec.user: "ann ": has a stray space`)
}

func TestProblemsNameTheirLines(t *testing.T) {
	const list = `# A comment.
---
apiVersion: v1
kind: List
items:
  - apiVersion: pinfold.dev/v1alpha1
    kind: Gate
    metadata:
      name: main
    spec:
      rego: |
        package pinfold.custom

        deny contains nonsense(1)
      routes:
        - match: /a
        - match: /b
          accept:
            - user
            - robot
          files:
            - operation: read
              path: $(path.name)
`
	for _, text := range []string{list, strings.ReplaceAll(list, "\n", "\r\n")} {
		expectProblem(t, text, `p.yaml:14: error: Gate "main": spec.rego: "nonsense(1)": undefined function`)
		expectProblem(t, text, `p.yaml:20: error: Gate "main": spec.routes[1].accept[1]: "robot": `)
		expectProblem(t, text, `p.yaml:22: error: Gate "main": spec.routes[1].files[0].bucket: is required`)
		expectProblem(t, text, `p.yaml:23: error: Gate "main": spec.routes[1].files[0].path: "$(path.name)": `)
	}
}

func TestProblemInAJSONStreamNamesItsLine(t *testing.T) {
	const stream = `{"kind": "ConfigMap"}
{"apiVersion": "pinfold.dev/v1alpha1", "kind": "FileBucket", "metadata": {"name": "b"},
 "spec": {"onViolation": "deny"}}`
	expectProblem(t, stream, `p.yaml:3: error: FileBucket "b": spec.onViolation: "deny": is not allowed here`)
}

func TestSecretsAreNeverEchoed(t *testing.T) {
	const hidden = "9876543210987654"
	token := policytest.Token(hidden)
	for name, text := range map[string]string{
		"token as a hash":        object("APIToken", "a", "{hash: tok"+hidden+"}"),
		"long token as a hash":   object("APIToken", "a", "{hash: "+strings.Repeat("k"+hidden, 6)+"}"),
		"token as a prefix":      object("APIToken", "a", "{displayPrefix: tok"+hidden+"}"),
		"token in a new field":   object("APIToken", "a", "{token: tok"+hidden+"}"),
		"token as a name":        object("APIToken", token, "{}"),
		"token as a scope":       object("APIToken", "a", "{scope: "+token+"}"),
		"key as a reference":     object("Gate", "a", "{tickets: {secretRef: key"+hidden+"}}"),
		"webhook secret inline":  object("Gate", "a", "{routes: [{match: /a, webhook: key"+hidden+"}]}"),
		"password in an address": object("Gate", "a", "{store: {redis: {address: 'u:"+hidden+"@redis:1'}}}"),
		"not base64":             secret("data: {k: '" + hidden + "!'}"),
		"not a string":           secret("stringData: {k: " + hidden + "}"),
		"not a mapping":          secret("stringData: k" + hidden),
		"read as an alias":       secret("stringData: {k: *k" + hidden + "}"),
		"read as a tagged value": secret("stringData: {k: !!int k" + hidden + "}"),
		"read as a key":          secret("stringData: {k: {{k" + hidden + "}}}"),
	} {
		if got := check(text); !strings.Contains(got, "error") || strings.Contains(got, hidden) {
			t.Errorf("%s: want an error without the secret, got %s", name, got)
		}
	}
}

func TestProblemCannotDriveATerminal(t *testing.T) {
	expectProblem(t, object("FileBucket", "b", `{"a\e[2J\nb": 1}`), "spec.a\uFFFD[2J\uFFFDb: is an unknown field")
}
