package pinfold.credential_test

import data.pinfold.credential

_user := {"credential": "user"}

_token := {"credential": "token", "token": "full"}

_agency := {"credential": "token", "token": "agency"}

_in_browser(principal) := object.union(principal, {"from_browser": true})

test_accepted[name] if {
	some name, [route, principal] in {
		"user": ["user", _user],
		"token": ["token", _token],
		"agency": ["agency", _agency],
		"public": ["any", {"credential": "public"}],
		"user in a browser": ["user", _in_browser(_user)],
		"a token's ticket in a browser": ["token", _in_browser({"credential": "ticket", "token": "full"})],
	}
	not credential.refusal with input as {"route": route, "principal": principal}
}

test_wrong_kind_lets_the_next_credential_try[name] if {
	some name, [route, principal, status, code] in {
		"agency on a token route": ["token", _agency, 403, "INSUFFICIENT_SCOPE"],
		"agency on a user route": ["user", _agency, 401, "UNAUTHORIZED"],
		"user on an agency route": ["agency", _user, 403, "AGENCY_TOKEN_REQUIRED"],
		"token on an agency route": ["agency", _token, 403, "AGENCY_TOKEN_REQUIRED"],
		"nobody on an agency route": ["agency", {"credential": "public"}, 401, "UNAUTHORIZED"],
		"user on a token route": ["token", _user, 401, "UNAUTHORIZED"],
		"token in a browser on a user route": ["user", _in_browser(_token), 401, "UNAUTHORIZED"],
	}
	refusal := credential.refusal with input as {"route": route, "principal": principal}
	object.remove(refusal, {"message"}) == {"status": status, "code": code, "try_next": true}
}

test_browser_refusals_are_final[name] if {
	some name, [principal, code] in {
		"token": [_in_browser(_token), "BROWSER_CONTEXT"],
		"agency": [_in_browser(_agency), "BROWSER_CONTEXT"],
		"cookie from another origin": [{"credential": "user", "foreign_origin": true}, "ORIGIN_NOT_ALLOWED"],
	}
	refusal := credential.refusal with input as {"route": "any", "principal": principal}
	object.remove(refusal, {"message"}) == {"status": 403, "code": code}
}

test_gate_may_allow_tokens_in_browsers if {
	request := {"route": "token", "principal": _in_browser(_token)}
	not credential.refusal with input as request with data.pinfold.gate as {"allow_api_tokens": true}
}

test_route_may_allow_tokens_in_browsers if {
	not credential.refusal with input as {"route": "portal", "principal": _in_browser(_token)}
}
