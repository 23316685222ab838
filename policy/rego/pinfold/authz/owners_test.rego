package pinfold.authz_test

_temp := {"groups": ["temps"]}

_art := {"owner": "gil", "bucket": "docs", "root": "studio/art/", "operations": ["list", "read"], "issued_at": 1}

_with_claims(entry, claims) := object.union(entry, {"owner_claims": claims})

_gils_token := {"owner": "gil", "scope": "read", "workspace": "", "roles": []}

_by_token := {"credential": "token", "token": "own", "subject": "gil"}

_by_link := {"credential": "share", "share": "a"}

_by_gift := {"credential": "user", "subject": "kim"}

_art_file := {"operation": "read", "bucket": "docs", "path": "studio/art/a"}

# Gil has the token own, and has given kim the Shares a and b. Custom Rego denies /temps to that group.
_decide_for_owners(principal, entries, changes) := decision if {
	request := object.union(
		{
			"now": 1000,
			"method": "GET",
			"path": "/temps",
			"route": object.get({"token": "any"}, principal.credential, "link"),
			"principal": principal,
			"files": [_art_file],
			"targets": [],
		},
		changes,
	)
	received := [{"name": name, "bucket": entry.bucket, "root": entry.root} | some name, entry in entries]
	decision := data.pinfold.authz.decision with input as request
		with data.pinfold.gate as {"custom": {"reads": []}}
		with data.pinfold.tokens as entries
		with data.pinfold.shares as entries
		with data.pinfold.received as {"user:kim": received}
}

test_custom_must_allow_the_owner[name] if {
	some name, [principal, entries, want] in {
		"a token": [_by_token, {"own": _with_claims(_gils_token, _temp)}, "DENIED_BY_POLICY"],
		"another's token": [_by_token, {"own": _with_claims(_gils_token, {})}, "allowed"],
		"an older token": [_by_token, {"own": _gils_token}, "allowed"],
		"a link": [_by_link, {"a": _with_claims(_art, _temp)}, "DENIED_BY_POLICY"],
		"another's link": [_by_link, {"a": _with_claims(_art, {})}, "allowed"],
		"an older link": [_by_link, {"a": _art}, "allowed"],
		"a gift": [_by_gift, {"a": _with_claims(_art, _temp)}, "DENIED_BY_POLICY"],
	}

	_code(_decide_for_owners(principal, entries, {})) == want
}

test_a_refused_giver_harms_no_other_gift if {
	decision := _decide_for_owners(_by_gift, {"a": _with_claims(_art, _temp), "b": _with_claims(_art, {})}, {})
	[decision.allow, decision.share.name] == [true, "b"]
}

test_a_refused_givers_root_is_not_searched if {
	other := object.union(_art, {"root": "studio/other/"})
	search := {"files": [], "roots_of": "docs"}
	decision := _decide_for_owners(_by_gift, {"a": _with_claims(_art, _temp), "b": other}, search)
	decision.roots == {"own": [], "shared": ["studio/other/"]}
	_code(_decide_for_owners(_by_gift, {"a": _with_claims(_art, _temp)}, search)) == "NO_GRANT"
}

test_a_giver_without_an_answer_refuses if {
	decision := _decide_for_owners(_by_gift, {"a": _with_claims(_art, {})}, {})
		with data.pinfold.authz._owner_denials as data.pinfold.authz_test._no_answer
	decision.status == 503
}

_no_answer(owner) := owner.undefined

test_an_owner_is_shown_with_their_claims_and_permits if {
	claims := {"email": "gil@example.test", "groups": ["editors"], "roles": ["keeper", "temp"], "workspace": "east"}
	permits := {
		"user:gil": [{"role": "by-id"}, {"role": "past", "expires_at": 1000}],
		"email:gil@example.test": [{"role": "by-email"}],
		"group:editors": [{"role": "by-group"}],
		"group:others": [{"role": "not-theirs"}],
		"group:system:authenticated": [{"role": "by-all"}],
	}
	decision := _decide_for_owners(_by_link, {"a": _with_claims(_art, claims)}, {"defer_custom": true})
		with data.pinfold.permits as permits
	decision.custom_owners == [{"files": [0], "principal": {
		"credential": "share",
		"subject": "gil",
		"email": "gil@example.test",
		"groups": ["editors"],
		"roles": ["by-all", "by-email", "by-group", "by-id", "temp"],
		"workspace": "east",
		"scope": "",
	}}]
}

test_a_giver_answers_only_for_the_files_under_their_share if {
	own := {"operation": "read", "bucket": "docs", "path": "studio/art/own/a"}
	other := {"operation": "read", "bucket": "docs", "path": "studio/other/a"}
	entries := {"a": _with_claims(_art, _temp), "b": object.union(_art, {"root": "studio/other/"})}
	grant := {"name": "own", "bucket": "docs", "root": "studio/art/own/", "operations": ["read"]}
	decision := _decide_for_owners(_by_gift, entries, {"files": [own, other, _art_file], "defer_custom": true})
		with data.pinfold.grants["user:kim"] as [grant]
	[owner.files | some owner in decision.custom_owners] == [[2]]
	refused := _decide_for_owners(_by_gift, entries, {"files": [other, _art_file], "path": "/gils-files"})
	json.unmarshal(refused.message) == [_art_file]
}

test_each_owner_is_deferred[name] if {
	some name, [principal, entries, changes] in {
		"a token's": [_by_token, {"own": _with_claims(_gils_token, _temp)}, {}],
		"a searched root's": [_by_gift, {"a": _with_claims(_art, _temp)}, {"files": [], "roots_of": "docs"}],
	}

	decision := _decide_for_owners(principal, entries, object.union(changes, {"defer_custom": true}))
	[owner.principal.groups | some owner in decision.custom_owners] == [["temps"]]
}

test_a_sidecar_that_dropped_the_claims_refuses[name] if {
	token := object.union(_gils_token, {"roles": ["system:owner-claims"]})
	share := object.union(_art, {"owner_subjects": ["system:owner-claims"]})
	some name, [principal, entries, want] in {
		"a token": [_by_token, {"own": token}, "UNAVAILABLE"],
		"a link": [_by_link, {"a": share}, "UNAVAILABLE"],
		"a gift": [_by_gift, {"a": share}, "PATH_OUTSIDE_ROOT"],
		"one that has them": [_by_link, {"a": _with_claims(share, {})}, "allowed"],
	}

	_code(_decide_for_owners(principal, entries, {})) == want
}
