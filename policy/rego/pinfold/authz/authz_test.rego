package pinfold.authz_test

import data.pinfold.authz

_request(changes) := object.union(
	{
		"now": 1000,
		"method": "GET",
		"path": "/",
		"route": "any",
		"principal": {"credential": "user", "subject": "ann"},
		"files": [],
		"targets": [],
	},
	changes,
)

_decide(changes) := decision if {
	decision := authz.decision with input as _request(changes)
}

_code(decision) := "allowed" if {
	decision.allow
} else := decision.code

_read(bucket, path) := [{"operation": "read", "bucket": bucket, "path": path}]

_token(name, owner) := {"credential": "token", "token": name, "subject": owner}

test_allow_describes_the_caller if {
	_decide({"principal": _token("write", "eve")}) == {
		"allow": true,
		"caller": {"credential": "token", "roles": ["editor"], "workspace": "west", "scope": "write"},
		"root": "",
		"root_listings": [],
		"carry": {},
		"share": {},
		"rename": false,
		"roots": {"own": [], "shared": []},
		"claims": {},
	}
}

test_root_ends_in_a_slash if {
	listing := _decide({"files": [{"operation": "list", "bucket": "docs", "path": "team/plans"}]})
	[listing.root, listing.root_listings] == ["team/plans/", [0]]
	_decide({"files": _read("east", "a")}).root == "/"
}

test_missing_facts_refuse[name] if {
	some name, request in {
		"unknown route": _request({"route": "gone"}),
		"unknown route, malformed": _request({"route": "gone", "malformed": "No."}),
		"no files": object.remove(_request({}), {"files"}),
		"no principal": object.remove(_request({}), {"principal"}),
		"nothing": {},
	}
	decision := authz.decision with input as request
	[decision.allow, decision.status, decision.code] == [false, 503, "UNAVAILABLE"]
}

# Each step fixes the reason for the refusal before it.
test_refusals_come_in_order[want] if {
	steps := [
		["AGENCY_TOKEN_REQUIRED", {"route": "strict", "malformed": "No.", "owner": "bob", "files": _read("docs", "a")}],
		["VALIDATION_ERROR", {"principal": _token("read", "ann"), "targets": [{"type": "screen", "id": "roof"}]}],
		["INSUFFICIENT_SCOPE", {"malformed": false}],
		["ROLE_REQUIRED", {"principal": _token("agency", "ann")}],
		["NOT_OWNER", {"principal": _token("agency", "eve")}],
		["TARGET_NOT_ALLOWED", {"owner": "eve"}],
		["NO_GRANT", {"targets": [{"type": "screen", "id": "foyer"}]}],
		["DENIED_BY_POLICY", {"files": _read("homes", "home/eve")}],
		["allowed", {"path": "/"}],
	]
	some i, [want, _] in steps
	changes := object.union_n([step[1] | some step in array.slice(steps, 0, i + 1)])
	request := object.remove(object.union({"path": "/twice"}, changes), {"malformed" | changes.malformed == false})
	_code(_decide(request)) == want with data.pinfold.gate as {"custom": {"reads": []}}
}

test_checks[name] if {
	some name, [changes, want] in {
		"role from a claim": [{"route": "editor", "principal": {"roles": ["editor"]}}, "allowed"],
		"another role": [{"route": "editor", "principal": {"roles": ["admin"]}}, "ROLE_REQUIRED"],
		"owner": [{"route": "owner", "owner": "ann"}, "allowed"],
		"owner in another case": [{"route": "owner", "owner": "Ann"}, "NOT_OWNER"],
		"owner missing": [{"route": "owner"}, "NOT_OWNER"],
		"bad targets, agency": [{"malformed_targets": "No.", "principal": _token("agency", "ann")}, "VALIDATION_ERROR"],
		"bad targets bind nobody else": [{"malformed_targets": "No."}, "allowed"],
	}
	_code(_decide(changes)) == want
}

test_hide_changes_only_403[name] if {
	some name, [changes, status] in {
		"hidden": [{"route": "hidden", "files": _read("links", "a")}, 404],
		"not hidden": [{"files": _read("links", "a")}, 403],
		"violation": [{"route": "hidden", "files": _read("docs", "a")}, 401],
		"malformed": [{"route": "hidden", "malformed": "No."}, 400],
	}
	_decide(changes).status == status
}

test_hide_keeps_try_next if {
	routes := {"any": {"rule": {"accept": ["agency"], "hide": true}}}
	decision := _decide({}) with data.pinfold.routes as routes
	[decision.code, decision.try_next] == ["NOT_FOUND", true]
	_decide({"route": "hidden", "files": _read("links", "a")}).try_next == false
}
