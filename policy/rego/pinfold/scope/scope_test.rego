package pinfold.scope_test

import data.pinfold.scope

_request(method, route, token) := {"method": method, "route": route, "principal": {"token": token}}

test_needed[name] if {
	some name, [method, route, want] in {
		"GET": ["GET", "token", "read"],
		"HEAD": ["HEAD", "token", "read"],
		"POST": ["POST", "token", "write"],
		"OPTIONS": ["OPTIONS", "token", "write"],
		"the route's own": ["GET", "full", "full"],
	}
	scope.needed == want with input as {"method": method, "route": route}
}

test_sufficient[name] if {
	some name, request in {
		"read reads": _request("GET", "token", "read"),
		"write reads": _request("GET", "token", "write"),
		"write writes": _request("PUT", "token", "write"),
		"full does all": _request("PUT", "full", "full"),
		"agency on its own route": _request("PUT", "agency", "agency"),
		"a user has no scope": {"method": "PUT", "route": "full", "principal": {"credential": "user"}},
	}
	scope.sufficient with input as request
}

test_insufficient[name] if {
	some name, request in {
		"read writes": _request("PUT", "token", "read"),
		"write on a full route": _request("GET", "full", "write"),
		"agency is off the ladder": _request("GET", "token", "agency"),
		"full is not agency": _request("GET", "agency", "full"),
		"a token that is gone": _request("GET", "token", "gone"),
	}
	not scope.sufficient with input as request
}

_screens(ids) := [{"type": "screen", "id": id} | some id in ids]

test_targets_allowed[name] if {
	some name, [token, targets] in {
		"all are the token's": ["agency", _screens(["foyer", "stairs"])],
		"untargeted route": ["agency", []],
		"targets bind only agency tokens": ["full", _screens(["roof"])],
	}
	scope.targets_allowed with input as {"principal": {"token": token}, "targets": targets}
}

test_targets_refused[name] if {
	some name, targets in {
		"one is not the token's": _screens(["foyer", "roof"]),
		"another type": [{"type": "door", "id": "foyer"}],
		"another workspace": _screens(["cafe"]),
	}
	not scope.targets_allowed with input as {"principal": {"token": "agency"}, "targets": targets}
}
