package manifest_test

import (
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/policytest"
)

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
		got := check(text)
		contains(t, got, `p.yaml:14: error: Gate "main": spec.rego: "nonsense(1)": undefined function`)
		contains(t, got, `p.yaml:20: error: Gate "main": spec.routes[1].accept[1]: "robot": `)
		contains(t, got, `p.yaml:22: error: Gate "main": spec.routes[1].files[0].bucket: is required`)
		contains(t, got, `p.yaml:23: error: Gate "main": spec.routes[1].files[0].path: "$(path.name)": `)
	}
}

func TestProblemInAJSONStreamNamesItsLine(t *testing.T) {
	const stream = `{"kind": "ConfigMap"}
{"apiVersion": "pinfold.dev/v1alpha1", "kind": "FileBucket", "metadata": {"name": "b"},
 "spec": {"onViolation": "deny"}}`
	contains(t, check(stream), `p.yaml:3: error: FileBucket "b": spec.onViolation: "deny": is not allowed here`)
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
	contains(t, check(object("FileBucket", "b", `{"a\e[2J\nb": 1}`)), "spec.a\uFFFD[2J\uFFFDb: is an unknown field")
}
