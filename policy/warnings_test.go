package policy_test

import (
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/policy"
)

func TestAMistakeAboutTheInputClosesNothing(t *testing.T) {
	source := denyIf(`"a" in input.principal.group`)
	result, problems := compile(t, gate("rego: "+strconv.Quote(source)))
	reported(t, problems, policy.Warning, "spec.rego", `"input.principal.group": there is no field "group": did you mean "groups"?`)
	equal(t, "closed", closed(t, result.Bundle), []bool{false})
	equal(t, "the module", result.Bundle.Modules["pinfold/custom/custom.rego"], source)
}

func TestAPermitsRoleThatNoneOfItsGatesDeclares(t *testing.T) {
	specs := map[string]string{"main": "{roles: [{name: editor}]}", "annex": "{roles: [{name: viewer}]}", "open": "{}"}
	for _, tc := range []struct{ name, gates, permit, want string }{
		{"misspelt", "main annex", "role: editr", `did you mean "editor"?`},
		{"declared elsewhere", "main annex open", "role: viewer, gates: [main]", "add it to a Gate's spec.roles"},
		{"declared by one", "main annex", "role: viewer", ""},
		{"admin", "main", "role: admin", ""},
		{"keeper", "main", "role: keeper", ""},
		{"a Gate takes any role", "main open", "role: editr", ""},
		{"a Gate is still to come", "main", "role: editr, gates: [main, later]", ""},
		{"no Gate", "", "role: editr", ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			objects := policytest.Objects(t, gate("")+object("Permit", "p", "{subjects: [{user: 'system:daemon'}], "+tc.permit+"}"))
			objects.Gates = nil
			for name := range strings.FieldsSeq(tc.gates) {
				objects.Add(policytest.Objects(t, object("Gate", name, specs[name])).Gates[0])
			}
			var got string
			for _, d := range policy.Check(objects) {
				if d.Class == policy.Warning {
					got += d.Detail()
				}
			}
			if !strings.HasSuffix(got, tc.want) || (got == "") != (tc.want == "") {
				t.Errorf("got %q, want %q", got, tc.want)
			}
		})
	}
}

func TestAStarIsNoWildcard(t *testing.T) {
	const share = "{owner: ann, bucket: docs, root: a, "
	for _, tc := range []struct {
		yaml, field string
		// copied is set if the name comes from a credential when Pinfold writes the object.
		copied bool
	}{
		{yaml: object("PathGrant", "a", "{subjects: [{user: a}, {email: '*@a.test'}], bucket: docs, root: a}"), field: "spec.subjects[1].email"},
		{yaml: object("Permit", "a", "{subjects: [{user: '*'}], role: a}"), field: "spec.subjects[0].user"},
		{yaml: object("Share", "a", share+"subjects: [{group: 'team-*'}]}"), field: "spec.subjects[0].group"},
		{object("Share", "a", share+"subjects: [{user: b}], ownerSubjects: [{group: '*'}]}"), "spec.ownerSubjects[0].group", true},
		{token("a", "1", "owner: ann, scope: read, ownerSubjects: [{group: '*'}]"), "spec.ownerSubjects[0].group", true},
		{object("Revocation", "a", "{user: '*', disabled: true}"), "spec.user", true},
	} {
		_, problems := compile(t, gate("")+docs+tc.yaml)
		reported(t, problems, policy.Warning, tc.field, "* is no wildcard")
		_, problems = compile(t, gate("")+docs+policytest.Edit(t, tc.yaml, "name: ", "labels: {"+v1alpha1.LabelMadeBy+": main}, name: "))
		equal(t, tc.field+" has a warning when made on the web", len(problems) == 1, !tc.copied)
	}
}
