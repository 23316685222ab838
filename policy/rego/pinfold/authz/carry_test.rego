package pinfold.authz_test

_claims := {"email": "ann@example.test", "groups": ["admins", "editors", "team"], "roles": ["viewer"]}

_carried(changes) := _decide(object.union({"minting": true, "principal": _claims}, changes)).carry

_only(claims) := object.union({"email": "", "groups": [], "roles": []}, claims)

test_ticket_carries_what_the_decision_needed[name] if {
	delete := [{"operation": "delete", "bucket": "docs", "path": "team/plans/a"}]
	some name, [changes, want] in {
		"nothing": [{}, {}],
		"the user's own grant": [{"files": _read("east", "a")}, {}],
		"a group's grant": [{"files": _read("docs", "team/a")}, {"groups": ["team"]}],
		"an email's grant": [{"files": _read("docs", "mail/a")}, {"email": "ann@example.test"}],
		"a role by Permit is carried as its holder": [{"route": "editor"}, {"groups": ["editors"]}],
		"a role by claim": [{"route": "editor", "principal": {"roles": ["editor", "x"]}}, {"roles": ["editor"]}],
		"admin, to delete": [{"files": delete}, {"groups": ["admins"]}],
	}
	_carried(changes) == _only(want)
}

test_ticket_carries_what_custom_rego_reads[claim] if {
	some claim, want in {
		"email": {"email": "ann@example.test"},
		"groups": {"groups": ["admins", "editors", "team"]},
		"roles": {"groups": ["admins", "editors"], "roles": ["viewer"]},
	}
	_carried({}) == _only(want) with data.pinfold.gate as {"custom": {"reads": [claim]}}
}
