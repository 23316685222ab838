package manifest

import (
	"encoding/json"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/runtime"
)

var soundSpecs = map[string]string{
	"PathGrant":   `{"subjects": [{"user": "a"}], "bucket": "b", "root": "c", "operations": ["list", "read"], "gates": ["g"], "expiresAt": "2030-01-31T09:00:00Z"}`,
	"Permit":      `{"subjects": [{"group": "a"}, {"email": "a@b.test"}], "role": "r"}`,
	"APIToken":    `{"hash": "sha256:` + strings.Repeat("a", 64) + `", "owner": "a", "scope": "agency", "targets": ["t"], "revoked": false}`,
	"Revocation":  `{"user": "a", "issuedBefore": "2030-01-31T09:00:00Z", "disabled": false}`,
	"Share":       `{"owner": "a", "subjects": [{"user": "b"}], "bucket": "b", "root": "c"}`,
	"Invite":      `{"prefix": "local:", "groups": ["g"], "codeHash": "sha256:` + strings.Repeat("a", 64) + `"}`,
	"FileBucket":  `{"aliases": ["a", "b"], "onViolation": "Deny"}`,
	"TokenTarget": `{"type": "a", "id": "b"}`,
	"Gate":        `{"mode": "Shadow", "tickets": {"ttl": "5m"}, "identity": {"jwtFrom": [{"cookie": "a"}]}}`,
}

var oddValues = []any{
	nil, "", "a", "list", "read", "agency", "a//b", "a/../b", "local:", "0s", "99999h", "2030-02-31T09:00:00Z", "2030-01-31T9:00:00Z", "2030-01-31",
	strings.Repeat("é", 253), strings.Repeat("a", 254), strings.Repeat("a", 1025), true, false, int64(1), 1.5, fields{}, []any{}, []any{"a", "a"}, fields{"user": "a"},
}

// spoil replaces, removes or adds one value somewhere in a container.
func spoil(random *rand.Rand, value any) any {
	odd := runtime.DeepCopyJSONValue(oddValues[random.IntN(len(oddValues))])
	switch container := value.(type) {
	case fields:
		keys := append(slices.Sorted(maps.Keys(container)), "group", "linkHash", "other")
		key := keys[random.IntN(len(keys))]
		container[key] = spoil(random, container[key])
		if random.IntN(5) == 0 {
			delete(container, key)
		}
		return container
	case []any:
		if i := random.IntN(len(container) + 2); i < len(container) {
			container[i] = spoil(random, container[i])
			return container
		} else if i == len(container) {
			return append(container, odd)
		}
	}
	return odd
}

func TestWhatThePrecheckPassesTheValidatorsPass(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, kind := range slices.Sorted(maps.Keys(soundSpecs)) {
		passed := 0
		for round := range 1500 {
			var spec any
			if err := json.Unmarshal([]byte(soundSpecs[kind]), &spec); err != nil {
				t.Fatal(err)
			}
			for range round % 3 {
				spec = spoil(random, spec)
			}
			quick := fields{"apiVersion": apiVersion, "kind": kind, "metadata": fields{"name": "a"}, "spec": spec}
			thorough := runtime.DeepCopyJSON(quick)
			if !schemas()[kind].passesPrecheck(quick) {
				continue
			}
			passed++
			d := &Document{}
			schemas()[kind].validate(d, thorough)
			if len(d.Findings) > 0 || !reflect.DeepEqual(quick["spec"], thorough["spec"]) {
				t.Fatalf("%v passed, and the validators make it %v with %v", quick, thorough, d.Findings)
			}
		}
		if passed <= 500 {
			t.Errorf("only %d of the %s objects passed, and 500 were sound", passed, kind)
		}
	}
}

func TestAnUnchangedDocumentIsNotReadAgain(t *testing.T) {
	permit := func(name string) string {
		return "---\n{apiVersion: " + apiVersion + ", kind: Permit, metadata: {name: " + name + "}, spec: " + soundSpecs["Permit"] + "}\n"
	}
	earlier := Parse("p.yaml", []byte(permit("a")+permit("b")))
	later := parse("p.yaml", []byte(permit("a")+permit("new")+permit("b")), earlier)
	moved := later.Documents[2]
	if later.Documents[0] != earlier.Documents[0] || moved.object != earlier.Documents[1].object || moved.Invalid("spec", "").FileLine != 6 {
		t.Errorf("the documents are %v, and were %v", later.Documents, earlier.Documents)
	}
}
