package manifest_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"sigs.k8s.io/yaml"

	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/internal/testing/policytest"
)

func inUTF16(text string, order binary.AppendByteOrder) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func TestOrdinaryFormsCompileAlike(t *testing.T) {
	clean := policytest.Edit(t, policytest.Library, "town plans", "Städte 写真")
	var objects []string
	for document := range strings.SplitSeq(clean, "---\n") {
		converted, err := yaml.YAMLToJSON([]byte(document))
		if err != nil {
			t.Fatal(err)
		}
		objects = append(objects, string(converted))
	}
	const others = "---\napiVersion: apps/v1\nkind: Deployment\nmetadata: {name: library, namespace: other}\nspec: {}\n" +
		"---\napiVersion: other.test/v1\nkind: AllowList\nspec: {}\n---\nresources: [a.yaml]\n"
	const exported = "status: {conditions: []}\nmetadata: {uid: u, resourceVersion: '7', creationTimestamp: null, annotations: {a: b}, "
	want := policytest.Compile(t, clean).Bundle.Revision
	for name, text := range map[string]string{
		"byte-order mark":        "\uFEFF" + clean,
		"joined files":           strings.ReplaceAll(clean, "---\n", "\uFEFF---\n"),
		"CRLF":                   strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16LE":               inUTF16(strings.ReplaceAll(clean, "\n", "\r\n"), binary.LittleEndian),
		"UTF-16BE":               inUTF16(clean, binary.BigEndian),
		"empty documents":        "---\n" + strings.ReplaceAll(clean, "---\n", "...\n--- # next\n---\n") + "---",
		"JSON stream":            strings.Join(objects, "\n"),
		"JSON List":              "{\n\t\"apiVersion\": \"v1\", \"kind\": \"List\", \"items\": [" + strings.Join(objects, ",") + "]}",
		"YAML List":              "apiVersion: v1\nkind: List\nitems:\n- " + strings.Join(objects, "\n- "),
		"an empty List":          clean + "---\napiVersion: v1\nkind: List\nitems: []\n",
		"other manifests":        clean + others,
		"tools' files":           clean + "---\napiVersion: v2\nname: chart\nversion: 1.0.0\n---\n- {op: remove, path: /spec}\n",
		"a directive":            "%YAML 1.1\n---\n" + clean,
		"stray spaces":           strings.NewReplacer("library}\n", "library}  \t\n", "---\n", "---  \n  \n").Replace(clean),
		"aliases":                strings.Replace(strings.Replace(clean, "[user, token]", "&both [user, token]", 1), "accept: [user, token]", "accept: *both", 2),
		"exported":               strings.ReplaceAll(clean, "metadata: {", exported),
		"unquoted times":         strings.ReplaceAll(clean, `"2021-09-01T00:00:00Z"`, "2021-09-01T02:00:00+02:00"),
		"one names no namespace": policytest.Edit(t, clean, "name: barred, namespace: library", "name: barred"),
	} {
		t.Run(name, func(t *testing.T) {
			if got := policytest.Compile(t, text).Bundle.Revision; got != want {
				t.Errorf("the revision is %s, want %s", got, want)
			}
		})
	}
}

func TestAmbiguousScalarsNameTheirCause(t *testing.T) {
	for spec, want := range map[string]string{
		"{user: 0123, disabled: true}":                     `spec.user: "0123": must be a string: put it in quotes`,
		"{user: no, disabled: true}":                       `spec.user: "no": must be a string: put it in quotes`,
		"{user: ann, disabled: 'true'}":                    "must be true or false, without quotes",
		"{user: ann, issuedBefore: 2030-01-02}":            "must be a date, a time and a zone",
		"{user: ann, issuedBefore: '2030-01-02 03:04:05'}": "must be a date, a time and a zone",
		"{user: ann, issuedBefore: 1893456000}":            "must be a date, a time and a zone",
	} {
		contains(t, check(object("Revocation", "a", spec)), want)
	}
}

func TestTextThatIsNoObject(t *testing.T) {
	first := object("FileBucket", "first", "{}") + "---\n"
	for _, tc := range []struct{ name, text, want string }{
		{"tab", "a:\n\tb: c", "p.yaml:8: error: is not valid YAML"},
		{"key twice", "a: 1\na: 2", `p.yaml:8: error: is not valid YAML: key "a" already set`},
		{"key twice in JSON", `{"a": 1, "a": 2}`, `p.yaml:7: error: is not valid YAML: key "a" already set`},
		{"code page", "a: 1\nb: caf\xe9", "p.yaml:8: error: is not UTF-8"},
		{"no kind", "spec: {}", "p.yaml:7: error: is not an object with a kind"},
		{"bare list", "- a", "p.yaml:7: error: is not an object with a kind"},
		{"misspelt kind", "apiVersion: pinfold.dev/v1alpha1\nkind: Gates", `p.yaml:8: error: kind: "Gates": is not a kind of pinfold.dev: did you mean "Gate"?`},
		{"misspelt group", "apiVersion: pinfld.dev/v1alpha1\nkind: Revocation", `p.yaml:7: error: Revocation "": apiVersion: "pinfld.dev/v1alpha1": write pinfold.dev/v1alpha1`},
		{"another API's kind", "apiVersion: other.test/v1\nkind: Gate", `p.yaml:7: warning: this Gate is of the API "other.test/v1"`},
		{"miscased kind", "apiVersion: v1alpha1\nkind: revocation", `did you mean "Revocation"?`},
		{"tab, by name", "a:\n\tb: c", "indent with spaces, not tabs"},
		{"no-break space", "a:\u00a0b\nc: d", "a no-break or wide space"},
		{"fence", "```yaml\na: b", "remove the Markdown fence"},
		{"conflict", "a: b\n<<<<<<< HEAD\nc: d", "resolve the merge conflict"},
		{"template", "a: b\n{{- if .Values.c }}\nd: e", "this is a template"},
		{"List without items", "kind: List\nitem: []", "p.yaml:7: error: items: must be a list"},
		{"List without dashes", "kind: List\nitems:\n  kind: Revocation", "p.yaml:8: error: items: must be a list"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			text := first + tc.text + "\n" + object("FileBucket", "last", "{}")
			contains(t, check(text), tc.want)
			if got := load(text).Len(); got < 2 {
				t.Errorf("%d objects were read, want both buckets", got)
			}
		})
	}
}

func TestUTF16WithoutAMarkIsRefused(t *testing.T) {
	contains(t, check(inUTF16("a: b", binary.LittleEndian)[2:]), "p.yaml: error: is not UTF-8 text: save it as UTF-8")
}

func TestBytesThatAreNotTextStopNothing(t *testing.T) {
	data := policytest.Compile(t, policytest.Library+object("Revocation", "odd", "{user: !!binary /w==, disabled: true}")).Bundle.Data
	if !data.Revocations["barred"].Disabled || !data.Revocations["\uFFFD"].Disabled {
		t.Errorf("got the Revocations %v", data.Revocations)
	}
}

func TestAMisspeltSecretIsReported(t *testing.T) {
	for head, reported := range map[string]bool{
		"apiVersion: v1\nkind: Secrets": true, "apiVersion: v1\nkind: secret": true, "apiVersion: v1\nkind: Secert": true, "apiVersion: core/v1\nkind: Secret": true,
		"apiVersion: v1\nkind: Keys\nstringData: {}": true, "apiVersion: v1\nkind: Service": false, "apiVersion: vault.test/v1\nkind: Secret": false,
	} {
		problems := manifest.Parse("a.yaml", []byte(head+"\nmetadata: {name: a}\n")).Problems
		if got := len(problems) == 1 && strings.Contains(problems[0].String(), "kind: Secret"); got != reported {
			t.Errorf("%q: got %v", head, problems)
		}
	}
}
