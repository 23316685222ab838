package pinfold.sharing_test

import data.pinfold.authz
import data.pinfold.files

_user(name) := {"credential": "user", "subject": name}

_link(name) := {"credential": "share", "share": name}

_token(name, owner) := {"credential": "token", "token": name, "subject": owner}

# A file is written "OPERATION BUCKET PATH".
_file(text) := {"operation": words[0], "bucket": words[1], "path": words[2]} if words := split(text, " ")

_request(principal, named) := {
	"now": 1000,
	"method": "GET",
	"path": "/",
	"route": object.get({"token": "any"}, principal.credential, "link"),
	"principal": principal,
	"files": named,
	"targets": [],
}

_decide(principal, text) := decision if {
	decision := authz.decision with input as _request(principal, [_file(text)])
}

_code(decision) := "allowed" if {
	decision.allow
} else := decision.code

test_a_share_gives_only_what_its_owner_may_pass_on[name] if {
	some name, [share, file, want] in {
		"inside": ["art", "read docs studio/art/a", "allowed"],
		"beside": ["art", "read docs studio/arts", "PATH_OUTSIDE_ROOT"],
		"not shared": ["art", "write docs studio/art/a", "WRITE_NOT_ALLOWED"],
		"another bucket": ["art", "read links studio/art/a", "NO_GRANT"],
		"the part that is held": ["wide", "read docs big/part/a", "allowed"],
		"the rest": ["wide", "read docs big/a", "PATH_OUTSIDE_ROOT"],
		"not held": ["wide", "write docs big/part/a", "WRITE_NOT_ALLOWED"],
		"nothing held": ["wipe", "delete docs studio/wipe/a", "PATH_OUTSIDE_ROOT"],
		"write alone": ["inbox", "write docs studio/inbox/a", "allowed"],
		"no share operation": ["private", "read docs private/a", "PATH_OUTSIDE_ROOT"],
		"grant expired": ["lapsed", "read docs lapsed/a", "PATH_OUTSIDE_ROOT"],
		"held in another bucket": ["elsewhere", "read docs elsewhere/a", "PATH_OUTSIDE_ROOT"],
		"by group": ["vouched", "read docs makers/a/a", "allowed"],
		"group lapsed": ["unvouched", "read docs makers/b/a", "PATH_OUTSIDE_ROOT"],
		"the owner's template": ["by-gil", "read drawers gil/a", "allowed"],
		"another's": ["by-gil", "read drawers ann/a", "PATH_OUTSIDE_ROOT"],
		"shared on": ["onward", "read docs studio/art/a", "PATH_OUTSIDE_ROOT"],
		"ended": ["ended", "read docs studio/ended/a", "UNAUTHORIZED"],
		"expired": ["expired", "read docs studio/expired/a", "UNAUTHORIZED"],
		"owner disabled": ["by-off", "read drawers off/a", "UNAUTHORIZED"],
		"owner must change password": ["by-new", "read drawers new/a", "UNAUTHORIZED"],
		"owner signed out since": ["before", "read drawers out/before/a", "UNAUTHORIZED"],
		"owner signed out before": ["after", "read drawers out/after/a", "allowed"],
	}

	_code(_decide(_link(share), file)) == want
}

test_a_gift_cannot_harm_its_receiver[name] if {
	guest := object.union(_user("gus"), {"groups": ["guests"]})
	some name, [principal, file, want] in {
		"by user": [_user("rae"), "read docs studio/art/a", "allowed"],
		"by group": [guest, "read docs studio/art/a", "allowed"],
		"by their token": [_token("full", "rae"), "read docs studio/art/a", "allowed"],
		"a share alone is no root to stray from": [guest, "read docs studio/a", "PATH_OUTSIDE_ROOT"],
		"under one that ended": [_user("rae"), "read docs studio/ended/a", "PATH_OUTSIDE_ROOT"],
		"under one that shrank": [_user("rae"), "read docs big/a", "PATH_OUTSIDE_ROOT"],
		"their own root still binds": [_user("rae"), "read docs studio/a", "FORCE_LOGGED_OUT"],
	}

	_code(_decide(principal, file)) == want
}

test_relative_paths_start_at_a_grant if {
	relative := object.union(_file("read docs a"), {"relative": true})
	authz.decision.root == "rae/" with input as _request(_user("rae"), [relative])
}

test_the_app_is_told_of_a_share_only_where_it_is_needed if {
	_decide(_user("rae"), "read docs studio/art/a").share == {"name": "art", "shared_by": "gil"}
	_decide(_user("gil"), "read docs studio/art/a").share == {}
}

test_a_refusal_above_what_is_held_is_for_its_path_alone if {
	_decide(_link("wide"), "read docs big/a").this_path_only == true
	_decide(_link("art"), "write docs studio/art/a").this_path_only == false
}

test_a_link_in_a_cookie_counts_only_where_it_opens[name] if {
	some name, [share, file, want] in {
		"inside": ["art", "read docs studio/art/a", "allowed"],
		"outside": ["art", "read docs studio/a", "Sign in, or use a link that opens this."],
		"refused": ["inbox", "read docs studio/inbox/a", "Sign in, or use a link that opens this."],
		"ended": ["ended", "read docs studio/ended/a", "This link has ended. Ask whoever sent it for a new one."],
		"ended elsewhere": ["ended", "read docs studio/a", "Sign in, or use a link that opens this."],
	}

	decision := _decide(object.union(_link(share), {"tentative": true}), file)
	object.union({"message": "allowed"}, decision).message == want
}

test_a_link_opens_only_routes_with_files if {
	request := _request(_link("art"), [])
	authz.decision.code == "UNAUTHORIZED" with input as request
	authz.decision.code == "VALIDATION_ERROR" with input as object.union(request, {"malformed": "It is."})
}

test_a_token_reaches_what_is_both_in_its_files_and_held[name] if {
	some name, [token, owner, file, want] in {
		"inside": ["narrow", "gil", "read docs studio/art/a", "allowed"],
		"held, and not listed": ["narrow", "gil", "write docs studio/art/a", "WRITE_NOT_ALLOWED"],
		"listed, and not held": ["narrow", "gil", "delete docs studio/art/a", "DELETE_NOT_ALLOWED"],
		"outside": ["narrow", "gil", "read docs studio/a", "PATH_OUTSIDE_ROOT"],
		"wider than the grant": ["narrow", "gil", "read docs big/a", "PATH_OUTSIDE_ROOT"],
		"listed in another bucket": ["narrow", "gil", "read docs private/a", "PATH_OUTSIDE_ROOT"],
		"a gift inside": ["narrow", "rae", "read docs studio/art/a", "allowed"],
		"a gift outside": ["narrow", "rae", "list docs studio/art/a", "READ_NOT_ALLOWED"],
		"files that a sidecar dropped": ["stripped", "gil", "read docs studio/a", "UNAVAILABLE"],
		"by a recorded group": ["vouched", "gil", "read docs makers/a", "allowed"],
		"no group of the Account's": ["full", "acc", "read docs team/a", "NO_GRANT"],
	}

	_code(_decide(_token(token, owner), file)) == want
}

test_a_narrowed_token_says_so if {
	endswith(_decide(_token("narrow", "gil"), "read docs studio/a").message, "held to some folders.")
}

test_an_account_is_read_anew if {
	_decide(_user("acc"), "read docs team/a").allow
	_decide(_user("acc"), "read docs mail/a").allow
	_decide(_user("new"), "read drawers new/a").code == "PASSWORD_CHANGE_REQUIRED"
	authz.decision.allow with input as object.union(_request(_user("new"), []), {"route": "password"})
}

test_giving[name] if {
	admin := object.union(_user("gil"), {"roles": ["admin"], "groups": ["makers"]})
	upward := object.union(_file("read docs studio/a"), {"traversal": true})
	some name, [principal, named, by_token, by_share] in {
		"held": [_user("gil"), [_file("read docs studio/a"), _file("write docs studio/a")], true, true],
		"in part": [_user("gil"), [_file("read docs studio/a"), _file("delete docs studio/a")], false, false],
		"no share operation": [_user("gil"), [_file("read docs private/a")], true, false],
		"received": [_user("rae"), [_file("read docs studio/art/a")], true, false],
		"by the role admin": [admin, [_file("delete docs studio/a")], false, false],
		"traversal": [_user("gil"), [upward], false, false],
		"create, by write": [_user("gil"), [_file("create docs studio/a")], false, true],
		"create, without write": [_user("gil"), [_file("create docs big/part/a")], false, false],
	}

	giving := files.giving with input as _request(principal, named)
	[giving.token, giving.share] == [by_token, by_share]
}

test_a_token_is_not_given_what_was_shared_with_a_group if {
	received := {"group:fans": data.pinfold.received["user:rae"]}
	fan := _request(object.union(_user("fay"), {"groups": ["fans"]}), [_file("read docs studio/art/a")])
	files.allowed with input as fan with data.pinfold.received as received
	not files.giving.token with input as fan with data.pinfold.received as received
}

test_giving_names_the_subjects_that_hold if {
	maker := object.union(_user("gil"), {"groups": ["makers"]})
	files.giving.subjects == ["group:makers"] with input as _request(maker, [_file("read docs makers/a")])
}

test_holdings if {
	rae := authz.me.holdings with input as _request(_user("rae"), [])
	[[held.root, held.expiries] | some held in rae] == [
		["rae/", {0}],
		["rae/", {0}],
		["home/rae/", {0}],
		["studio/art/", {0, 1001}],
		["big/part/", {0, 2000}],
	]

	gil := authz.me.holdings with input as _request(_user("gil"), [])
	not "lapsed/" in {held.root | some held in gil}
}

test_every_edge_of_an_answer_is_among_the_roots if {
	named := [_file("read docs a")]
	files.roots == ["big/", "rae/", "studio/art/", "studio/ended/"] with input as _request(_user("rae"), named)
	"studio/art/" in files.roots with input as _request(_token("narrow", "ann"), named)
}

test_explanation_shows_the_chain if {
	explained := files.explained[0] with input as _request(_user("rae"), [_file("read docs studio/art/a")])
	explained.shares == [{"name": "art", "owner": "gil", "grant": "studio"}]
	[explained.allowed_by, explained.covered_by] == [[], []]
}

test_only_a_token_is_told_what_a_token_lacks if {
	endswith(_decide(_token("narrow", "ann"), "read docs elsewhere").message, "held to some folders.")
	endswith(_decide(_token("full", "ann"), "read docs elsewhere").message, "that it recorded.")
	endswith(_decide(_user("ann"), "read links elsewhere").message, "ask for access.")
}
