package pinfold.files_test

import data.pinfold.files

_ann := {"credential": "user", "subject": "ann"}

_ann_with(changes) := object.union(_ann, changes)

_in_team := _ann_with({"groups": ["team"]})

_file(operation, bucket, path) := {"operation": operation, "bucket": bucket, "path": path}

_read(path) := _file("read", "docs", path)

_flagged(file, flag) := object.union(file, {flag: true})

_request(principal, named) := {"now": 1000, "principal": principal, "files": named}

_outcome(principal, named) := "allowed" if {
	files.allowed with input as _request(principal, named)
} else := code if {
	code := files.refusal.code with input as _request(principal, named)
}

test_operations[name] if {
	admin := _ann_with({"roles": ["admin"], "groups": ["team", "donors"]})
	some name, [principal, file, want] in {
		"listed": [_ann, _file("write", "docs", "team/plans/a"), "allowed"],
		"delete": [_ann, _file("delete", "docs", "team/plans/a"), "DELETE_NOT_ALLOWED"],
		"write is on another grant": [_in_team, _file("write", "docs", "team/a"), "WRITE_NOT_ALLOWED"],
		"read": [admin, _read("drop/a"), "READ_NOT_ALLOWED"],
		"list": [admin, _file("list", "docs", "drop"), "READ_NOT_ALLOWED"],
		"admin deletes where it writes": [admin, _file("delete", "docs", "team/plans/a"), "allowed"],
		"admin deletes nowhere else": [admin, _file("delete", "docs", "team/a"), "DELETE_NOT_ALLOWED"],
		"admin is confined": [admin, _file("delete", "docs", "other"), "FORCE_LOGGED_OUT"],
	}
	_outcome(principal, [file]) == want
}

test_every_file_must_pass[name] if {
	refused := _file("delete", "docs", "team/plans/a")
	some name, [named, want] in {
		"none": [[], "allowed"],
		"all": [[_read("team/plans/a"), _read("team/plans/a"), _file("read", "east", "b")], "allowed"],
		"the first refusal counts": [[_read("team/plans"), refused, _file("read", "x", "a")], "DELETE_NOT_ALLOWED"],
		"a violation comes first": [[refused, _read("other")], "FORCE_LOGGED_OUT"],
	}
	_outcome(_ann, named) == want
}

test_violation_asks_for_a_sign_out if {
	refusal := files.refusal with input as _request(_ann, [_read("other")])
	object.remove(refusal, {"message"}) == {"status": 401, "code": "FORCE_LOGGED_OUT", "sign_out": true}
}

test_traversal_is_a_violation[name] if {
	some name, file in {
		"inside a root": _read("team/plans/../x"),
		"inside a lapsed root": _read("old/../x"),
		"relative": _flagged(_read("../x"), "relative"),
	}
	_outcome(_ann, [_flagged(file, "traversal")]) == "FORCE_LOGGED_OUT"
}

test_plain_refusals_sign_nobody_out[name] if {
	traversal := _flagged(_file("read", "links", "shared/../x"), "traversal")
	some name, [principal, file, code] in {
		"no grant in the bucket": [_ann_with({"subject": "cy"}), _read("other"), "NO_GRANT"],
		"only an expired grant": [_ann_with({"subject": "bob"}), _read("other"), "NO_GRANT"],
		"unknown bucket": [_ann, _file("read", "nowhere", "a"), "NO_GRANT"],
		"token": [_ann_with({"credential": "token", "token": "read"}), _read("other"), "PATH_OUTSIDE_ROOT"],
		"ticket": [_ann_with({"credential": "ticket"}), _read("other"), "PATH_OUTSIDE_ROOT"],
		"planted by another page": [_ann_with({"plantable": true}), _read("other"), "PATH_OUTSIDE_ROOT"],
		"bucket that only denies": [_ann, _file("read", "links", "other"), "PATH_OUTSIDE_ROOT"],
		"traversal there": [_ann, traversal, "PATH_OUTSIDE_ROOT"],
	}
	refusal := files.refusal with input as _request(principal, [file])
	object.remove(refusal, {"message"}) == {"status": 403, "code": code}
}

test_relative_paths_start_at_the_first_grant_by_name[name] if {
	relative := _flagged(_file("write", "docs", "a"), "relative")
	some name, [principal, named, want] in {
		"one grant": [_ann, [relative], "allowed"],
		"an earlier one that cannot write": [_in_team, [relative], "WRITE_NOT_ALLOWED"],
		"after a file that is not relative": [_ann, [_file("read", "links", "shared"), relative], "allowed"],
		"no grant": [_ann_with({"subject": "cy"}), [relative], "NO_GRANT"],
		"no violation": [_ann, [_flagged(_file("read", "links", "a"), "relative"), relative], "PATH_OUTSIDE_ROOT"],
	}
	_outcome(principal, named) == want
}

test_root[name] if {
	some name, [principal, file, want] in {
		"of the grant that allows": [_in_team, _file("write", "docs", "team/plans/a"), "team/plans/"],
		"first by name": [_in_team, _read("team/plans/a"), "team/"],
		"where relative paths start": [_in_team, _flagged(_file("write", "docs", "plans/a"), "relative"), "team/"],
		"whole bucket": [_ann, _file("read", "east", "a"), ""],
	}
	files.root == want with input as _request(principal, [file])
}

test_root_listings[name] if {
	some name, [principal, file, want] in {
		"the root itself": [_ann, _file("list", "docs", "team/plans"), {0}],
		"below it": [_ann, _file("list", "docs", "team/plans/a"), set()],
		"a read": [_ann, _read("team/plans"), set()],
		"a wider grant covers its siblings": [_in_team, _file("list", "docs", "team/plans"), set()],
		"the app adds the root": [_ann, _flagged(_file("list", "docs", ""), "relative"), set()],
	}
	files.root_listings == want with input as _request(principal, [file])
}

test_subjects_used[name] if {
	some name, [file, want] in {
		"one a file": [_read("team/plans/a"), {"group:team"}],
		"and the base": [_flagged(_file("write", "docs", "plans/a"), "relative"), {"group:team", "user:ann"}],
	}
	files.subjects_used == want with input as _request(_in_team, [file])
}

test_resolved_has_own_names_and_whole_paths if {
	named := [_flagged(_file("read", "12", "a"), "relative"), _flagged(_file("read", "12", ""), "relative")]
	files.resolved == [_read("team/plans/a"), _read("team/plans")] with input as _request(_ann, named)
}
