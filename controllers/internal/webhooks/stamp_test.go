package webhooks

import (
	"fmt"
	"strings"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"
)

func TestStamp(t *testing.T) {
	permit := func(role, annotations string) []byte {
		if annotations != "" {
			annotations = `, "annotations": {` + annotations + `}`
		}
		return fmt.Appendf(nil, `{"apiVersion": "pinfold.dev/v1alpha1", "kind": "Permit", "metadata": {"name": "p"%s}, "spec": {"role": %q}}`, annotations, role)
	}
	const (
		byAnn, byEve, note = `"pinfold.dev/granted-by": "ann"`, `"pinfold.dev/granted-by": "eve"`, `"note": "x"`
		path               = "/metadata/annotations/pinfold.dev~1granted-by"
		forEve, asker      = `"pinfold.dev/requested-by": "eve"`, "/metadata/annotations/pinfold.dev~1requested-by"
	)
	for name, test := range map[string]struct {
		old, object []byte
		patch       string
	}{
		"a new object":              {nil, permit("a", ""), "add /metadata/annotations map[pinfold.dev/granted-by:bob]"},
		"a new one naming another":  {nil, permit("a", byEve), "replace " + path + " bob"},
		"a change of spec":          {permit("a", byAnn), permit("b", byAnn), "replace " + path + " bob"},
		"a change of metadata":      {permit("a", byAnn), permit("a", byAnn+","+note), ""},
		"changing the record":       {permit("a", byAnn), permit("a", byEve), "replace " + path + " ann"},
		"removing the record":       {permit("a", byAnn), permit("a", note), "add " + path + " ann"},
		"forging who asked":         {permit("a", byAnn), permit("a", byAnn+","+forEve), "remove " + asker + " <nil>"},
		"removing who asked":        {permit("a", byAnn+","+forEve), permit("a", byAnn), "add " + asker + " eve"},
		"adding one to an old spec": {permit("a", note), permit("a", byEve+","+note), "remove " + path + " <nil>"},
	} {
		var req admission.Request
		req.UserInfo.Username = "bob"
		req.OldObject.Raw = test.old
		req.Object.Raw = test.object
		response := Stamp(t.Context(), req)
		var patches []string
		for _, patch := range response.Patches {
			patches = append(patches, fmt.Sprintf("%s %s %v", patch.Operation, patch.Path, patch.Value))
		}
		if got := strings.Join(patches, "; "); !response.Allowed || got != test.patch {
			t.Errorf("%s: got %q (allowed: %t), want %q", name, got, response.Allowed, test.patch)
		}
	}
}

func TestStampRefusesWhatItCannotRead(t *testing.T) {
	var req admission.Request
	req.Object.Raw = []byte("{")
	if Stamp(t.Context(), req).Allowed {
		t.Error("it is allowed without a record")
	}
}
