package pinfold.authz_test

_decide_with_custom(changes) := decision if {
	decision := _decide(changes) with data.pinfold.gate as {"custom": {"reads": []}}
}

test_custom_messages_are_joined if {
	decision := _decide_with_custom({"path": "/twice"})
	[decision.allow, decision.status, decision.message] == [false, 403, "7; closed"]
}

test_custom_cannot_allow if _code(_decide_with_custom({"route": "editor"})) == "ROLE_REQUIRED"

test_custom_is_not_asked_without_a_module if _decide({"path": "/twice"}).allow

test_custom_is_not_asked_on_built_in_routes if _decide_with_custom({"path": "/twice", "route": "built-in"}).allow

test_custom_without_an_answer_refuses if {
	_decide_with_custom({}).status == 503 with data.pinfold.custom as {}
}

test_custom_sees_the_resolved_request_and_no_more if {
	decision := _decide_with_custom({
		"path": "/echo",
		"principal": {"email": "a@example.test", "groups": ["editors"], "from_browser": true},
		"files": [{"operation": "read", "bucket": "12", "path": "a", "relative": true}],
		"targets": [{"type": "screen", "id": "roof"}],
	})
	json.unmarshal(decision.message) == {
		"method": "GET",
		"path": "/echo",
		"route": "any",
		"principal": {
			"credential": "user",
			"subject": "ann",
			"email": "a@example.test",
			"groups": ["editors"],
			"roles": ["editor"],
			"workspace": "",
			"scope": "",
		},
		"files": _read("docs", "team/plans/a"),
		"targets": [{"type": "screen", "id": "roof"}],
	}
}

test_deferred_custom_is_shown_its_input_and_not_asked if {
	decision := _decide_with_custom({"path": "/twice", "defer_custom": true})
	[decision.allow, decision.custom_input.path] == [true, "/twice"]
}

test_nothing_is_deferred_without_a_module_or_the_flag[name] if {
	some name, decision in {"module": _decide({"defer_custom": true}), "flag": _decide_with_custom({})}
	decision.allow
	not decision.custom_input
}
