package status

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/policy"
)

func TestReady(t *testing.T) {
	invalid := policy.Diagnostic{Class: policy.Invalid, Field: "spec.root", Message: "fix"}
	unresolved := policy.Diagnostic{Class: policy.Unresolved, Message: "wait"}
	warning := policy.Diagnostic{Class: policy.Warning, Message: "odd"}
	for name, test := range map[string]struct {
		diagnostics     []policy.Diagnostic
		status          metav1.ConditionStatus
		reason, message string
	}{
		"nothing to say":  {nil, "True", "Compiled", ""},
		"a warning":       {[]policy.Diagnostic{warning}, "True", "Compiled", "odd"},
		"a reference":     {[]policy.Diagnostic{warning, unresolved}, "False", "Unresolved", "wait\nodd"},
		"the worst first": {[]policy.Diagnostic{warning, unresolved, invalid}, "False", "Invalid", "spec.root: fix\nwait\nodd"},
		"too many":        {slices.Repeat([]policy.Diagnostic{unresolved}, 12), "False", "Unresolved", strings.Repeat("wait\n", 10) + "and 2 more"},
		"a pasted token":  {[]policy.Diagnostic{{Class: policy.Invalid, Value: "pft_" + strings.Repeat("a", 43), Message: "fix"}}, "False", "Invalid", `"pft_…": fix`},
	} {
		shared := slices.Clone(test.diagnostics)
		if got := ready(shared); got.Status != test.status || got.Reason != test.reason || got.Message != test.message {
			t.Errorf("%s: got %+v", name, got)
		}
		if !slices.Equal(shared, test.diagnostics) {
			t.Errorf("%s: the Snapshot's diagnostics were reordered", name)
		}
	}
}

func TestALongMessageStillFitsACondition(t *testing.T) {
	got := ready([]policy.Diagnostic{{Class: policy.Invalid, Message: strings.Repeat("写", 40000)}}).Message
	if len(got) > 32768 || !utf8.ValidString(got) {
		t.Errorf("it has %d bytes (valid: %t)", len(got), utf8.ValidString(got))
	}
}
