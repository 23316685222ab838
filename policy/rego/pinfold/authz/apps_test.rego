package pinfold.authz_test

import data.pinfold.authz

_member(groups) := {"credential": "user", "subject": "kim", "email": "kim@a.test", "groups": groups}

_in_teams(who, path) := _code(_decide({"route": "forgiving", "principal": who, "files": _read("teams", path)}))

test_a_root_for_each_group_with_the_prefix[path] if {
	member := _member(["staff", "/teams/design", "/teams/a/b", "/teams/", "/teams/..", "/teams/x%2fy", "sales"])
	some path, want in {
		"design/a": "allowed",
		"mail/kim@a.test/kim/a": "allowed",
		"a/b/c": "PATH_OUTSIDE_ROOT",
		"x%2fy/a": "PATH_OUTSIDE_ROOT",
		"sales/a": "PATH_OUTSIDE_ROOT",
		"group:sales/a": "PATH_OUTSIDE_ROOT",
		"$(user.group)/a": "PATH_OUTSIDE_ROOT",
		"mail/kim/a": "PATH_OUTSIDE_ROOT",
	}
	_in_teams(member, path) == want
}

test_only_real_groups_make_roots if {
	member := _member(["roamers"])
	_in_teams(member, "any/roamers/a") == "allowed"
	_in_teams(member, "any/system:authenticated/a") == "PATH_OUTSIDE_ROOT"
	_in_teams(member, "stripped/roamers/a") == "PATH_OUTSIDE_ROOT"
}

test_a_value_is_not_filled_in_again if {
	member := object.union(_member(["staff"]), {"email": "$(user.sub)"})
	_in_teams(member, "mail/$(user.sub)/kim/a") == "allowed"
	_in_teams(member, "mail/kim/kim/a") == "PATH_OUTSIDE_ROOT"
}

test_a_ticket_carries_what_its_root_is_made_from if {
	member := _member(["staff", "/teams/a", "/teams/b"])
	_decide({"principal": member, "minting": true, "files": _read("teams", "a/x")}).carry.groups == ["/teams/a", "staff"]
	_decide({"principal": member, "minting": true, "roots_of": "teams"}).carry.groups == ["/teams/a", "/teams/b", "staff"]
}

test_a_share_has_the_roots_that_it_recorded if {
	link := {"credential": "share", "share": "of-team"}
	_code(_decide({"route": "link", "principal": link, "files": _read("teams", "a/x")})) == "allowed"
	_code(_decide({"route": "link", "principal": link, "files": _read("teams", "b/x")})) != "allowed"
}

test_a_person_is_told_what_a_root_needs if {
	me := authz.me with input as _request({"principal": _member(["staff", "/teams/a"])})
	{held.needs | some held in me.holdings; held.name == "team"} == {{"group:staff", "group:/teams/a"}}
}

test_a_forgiving_route_signs_nobody_out if {
	_code(_decide({"route": "forgiving", "files": _read("docs", "elsewhere")})) == "PATH_OUTSIDE_ROOT"
}

test_a_root_itself_can_be_spared if {
	cleaner := _member(["cleaners"])
	remove := {"operation": "delete", "bucket": "docs", "path": "bin", "below_root": true}
	refused := _decide({"principal": cleaner, "files": [remove]})
	[refused.code, startswith(refused.message, "This is one of your roots")] == ["DELETE_NOT_ALLOWED", true]
	_decide({"principal": cleaner, "files": [object.union(remove, {"path": "bin/a"})]}).allow
	_decide({"principal": cleaner, "files": [object.remove(remove, ["below_root"])]}).allow
	startswith(_decide({"principal": cleaner, "files": _read("docs", "bin")}).message, "Your grant")
}

test_a_root_within_another_is_spared_too if {
	remove := {"operation": "delete", "bucket": "docs", "path": "bin", "below_root": true}
	everything := [{"name": "all", "bucket": "docs", "root": "", "operations": ["delete"]}]
	_decide({"principal": _member([]), "files": [remove]}).allow with data.pinfold.grants["user:kim"] as everything
	refused := _decide({"principal": _member(["cleaners"]), "files": [remove]})
		with data.pinfold.grants["user:kim"] as everything
	refused.code == "DELETE_NOT_ALLOWED"
}

test_the_app_is_told_what_may_be_listed if {
	rae := {"credential": "user", "subject": "rae", "groups": ["team"]}
	_decide({"principal": rae, "roots_of": "12"}).roots == {"own": ["team/"], "shared": ["studio/art/"]}
	_code(_decide({"roots_of": "links"})) == "NO_GRANT"
	_code(_decide({"roots_of": "nowhere"})) == "NO_GRANT"
}

test_the_app_is_told_claims_only_if_it_asks if {
	decision := _decide({"principal": _member(["b", "a"]), "with_claims": true})
	decision.claims == {"email": "kim@a.test", "groups": ["a", "b"]}
}

test_a_scope_may_follow_the_files[[method, operation]] if {
	some [method, operation, want] in [["PROPFIND", "list", "allowed"], ["GET", "write", "INSUFFICIENT_SCOPE"]]
	files := [{"operation": operation, "bucket": "docs", "path": "team/plans/a"}]
	_code(_decide({"route": "dav", "method": method, "principal": _token("read", "ann"), "files": files})) == want
}

test_a_route_for_sessions_alone if {
	_code(_decide({"route": "cookie"})) == "UNAUTHORIZED"
	by_session := {"credential": "user", "subject": "ann", "by_session": true}
	_decide({"route": "cookie", "principal": by_session}).allow
	_code(_decide({"route": "token", "principal": by_session})) == "UNAUTHORIZED"
}

test_a_mint_for_a_route_that_takes_only_tickets if {
	_code(_decide({"route": "ticket-only"})) == "UNAUTHORIZED"
	_decide({"route": "ticket-only", "for_ticket_only": true, "principal": _token("read", "ann")}).allow
	_code(_decide({"route": "token", "for_ticket_only": true})) == "UNAUTHORIZED"
}

test_a_paused_token_opens_nothing if _code(_decide({"principal": _token("paused", "ann")})) == "TOKENS_PAUSED"

test_an_unlisted_origin_comes_first if {
	decision := _decide({"route": "user", "principal": {"credential": "public"}, "unlisted_origin": true})
	decision.code == "ORIGIN_NOT_ALLOWED"
}

test_elsewhere_the_method_says_which_scope_is_needed if {
	posted := {"route": "any", "method": "POST", "principal": _token("read", "ann"), "files": []}
	_code(_decide(posted)) == "INSUFFICIENT_SCOPE"
}
