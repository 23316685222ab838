package pinfold.authz_test

import data.pinfold.authz

_explain(route, principal, named) := explanation if {
	request := {"now": 1000, "method": "GET", "route": route, "principal": principal, "files": named, "targets": []}
	explanation := authz.explanation with input as request
}

test_explanation_names_the_live_permits_for_the_role[name] if {
	some name, [role, want] in {"live": ["editor", ["editor"]], "expired": ["past", []]}
	explanation := _explain("r", {"credential": "user", "subject": "eve"}, [])
		with data.pinfold.routes as {"r": {"rule": {"accept": ["user"], "role": role}}}
	explanation.permits == want
}

test_explanation_sees_through_hide_and_names_the_grants if {
	named := [
		{"operation": "read", "bucket": "12", "path": "team/plans/a"},
		{"operation": "delete", "bucket": "docs", "path": "team/plans/a"},
		{"operation": "read", "bucket": "links", "path": "other"},
	]
	explanation := _explain("hidden", {"credential": "user", "subject": "ann"}, named)
	explanation.refusal.code == "DELETE_NOT_ALLOWED"
	[[file.bucket, file.allowed_by, file.covered_by, file.roots] | some file in explanation.files] == [
		["docs", ["plans"], ["plans"], ["team/plans/"]],
		["docs", [], ["plans"], ["team/plans/"]],
		["links", [], [], ["shared/"]],
	]
}

test_explanation_names_the_permit_of_a_tokens_recorded_group if {
	token := {"scope": "write", "roles": ["editor"], "owner_subjects": ["group:editors"], "display_prefix": "pft_a"}
	explanation := _explain("strict", {"credential": "token", "subject": "ann", "token": "t"}, [])
		with data.pinfold.tokens as {"t": token}
	explanation.permits == ["editors"]
}

test_me_names_the_holders_only_of_roles_that_can_be_used if {
	eve := {"now": 1000, "principal": {"credential": "user", "subject": "eve", "groups": ["admins"]}}
	permitted := authz.me.permitted with input as eve
	{[entry.role, entry.subject] | some entry in permitted} == {
		["admin", "group:admins"],
		["auditor", "user:eve"],
		["editor", "user:eve"],
	}
}
