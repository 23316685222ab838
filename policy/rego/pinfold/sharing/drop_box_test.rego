package pinfold.sharing_test

import data.pinfold.authz
import data.pinfold.files

_box := {"owner": "gil", "bucket": "docs", "root": "studio/box/", "operations": ["create"], "issued_at": 1}

_box_with(changes) := object.union(_box, changes)

_holding(root, operations) := {"name": "held", "bucket": "docs", "root": root, "operations": operations}

_held_to(root, operations) := {"scope": "write", "files": [{"bucket": "docs", "root": root, "operations": operations}]}

# Unless changes say otherwise, gil may write and share in studio/, and has given the drop box to kim, who PUTs a file
# in it that the sidecar can rename.
_ask(changes) := {"decision": answers[0], "explanation": answers[1], "holdings": answers[2]} if {
	case := object.union(
		{
			"shares": {"box": _box},
			"gil": [_holding("studio/", ["list", "read", "write", "delete", "share"])],
			"kim": [],
			"principal": _user("kim"),
			"token": {},
			"gate": {},
			"file": "write docs studio/box/cv.pdf",
			"offer": {"renames_in": "studio/box/"},
		},
		changes,
	)
	request := object.union_n([
		_request(case.principal, [_file(case.file)]),
		{"method": "PUT", "path": "/temps"},
		case.offer,
	])
	received := [{"name": name, "bucket": share.bucket, "root": share.root} | some name, share in case.shares]
	answers := [authz.decision, authz.explanation, files.holdings] with input as request
		with data.pinfold.gate as case.gate
		with data.pinfold.shares as case.shares
		with data.pinfold.received as {"user:kim": received}
		with data.pinfold.grants as {"user:gil": case.gil, "user:kim": case.kim}
		with data.pinfold.tokens as {"kims": object.union({"workspace": "", "roles": []}, case.token)}
}

_stored(changes) := "renamed" if {
	_ask(changes).decision.rename
} else := _code(_ask(changes).decision)

_unoffered := {"offer": {"renames_in": null}}

_deeper := {"file": "write docs studio/box/a/cv.pdf", "offer": {"renames_in": "studio/box/a/"}}

_partial := {"gil": [_holding("studio/box/a/", ["write", "share"])]}

test_create_opens_only_a_renamed_write_directly_under_the_root[name] if {
	some name, [changes, want] in {
		"by a gift": [{}, "renamed"],
		"by a link": [{"principal": _link("box")}, "renamed"],
		"no offer to rename": [_unoffered, "WRITE_NOT_ALLOWED"],
		"in a subfolder": [_deeper, "WRITE_NOT_ALLOWED"],
		"the root itself": [{"file": "write docs studio/box", "offer": {"renames_in": "studio/"}}, "WRITE_NOT_ALLOWED"],
		"another bucket": [{"file": "write links studio/box/cv.pdf"}, "NO_GRANT"],
		"read": [{"file": "read docs studio/box/cv.pdf"}, "READ_NOT_ALLOWED"],
		"list": [{"file": "list docs studio/box/cv.pdf"}, "READ_NOT_ALLOWED"],
		"delete": [{"file": "delete docs studio/box/cv.pdf"}, "DELETE_NOT_ALLOWED"],
		"a Share without create": [{"shares": {"box": {"operations": ["read"]}}}, "WRITE_NOT_ALLOWED"],
	}

	_stored(changes) == want
}

test_create_lasts_while_the_giver_may_write_and_share_the_whole_root[name] if {
	some name, [changes, want] in {
		"just that root": [{"gil": [_holding("studio/box/", ["write", "share"])]}, "renamed"],
		"no write": [{"gil": [_holding("studio/", ["read", "share"])]}, "PATH_OUTSIDE_ROOT"],
		"no share": [{"gil": [_holding("studio/", ["write"])]}, "PATH_OUTSIDE_ROOT"],
		"above a partial grant": [_partial, "PATH_OUTSIDE_ROOT"],
		"in a partial grant": [object.union(_partial, _deeper), "PATH_OUTSIDE_ROOT"],
		"ended": [{"shares": {"box": {"ended": true}}}, "PATH_OUTSIDE_ROOT"],
	}

	_stored(changes) == want
}

test_a_token_creates_only_where_it_may_write[name] if {
	some name, [changes, want] in {
		"not held": [{"token": {"scope": "write"}}, "renamed"],
		"held to a wider root": [{"token": _held_to("studio/", ["write"])}, "renamed"],
		"held to one name": [{"token": _held_to("studio/box/cv.pdf/", ["write"])}, "PATH_OUTSIDE_ROOT"],
		"held to a subfolder": [
			object.union(_deeper, {"token": _held_to("studio/box/a/", ["write"])}),
			"PATH_OUTSIDE_ROOT",
		],
		"held to reading": [{"token": _held_to("studio/", ["read"])}, "PATH_OUTSIDE_ROOT"],
		"the scope read": [{"token": {"scope": "read"}}, "INSUFFICIENT_SCOPE"],
	}

	_stored(object.union(changes, {"principal": _token("kims", "kim")})) == want
}

test_nothing_is_renamed_that_is_allowed_otherwise[name] if {
	readable := {"shares": {"box": {"operations": ["read", "create"]}}}
	some name, changes in {
		"write in the same Share": {"shares": {"box": {"operations": ["create", "write"]}}},
		"write in another Share": {"shares": {"other": _box_with({"operations": ["write"]})}},
		"write by a grant": {"kim": [_holding("studio/", ["write"])]},
		"a read": object.union(readable, {"file": "read docs studio/box/cv.pdf"}),
	}

	_stored(changes) == "allowed"
}

test_a_refused_givers_write_does_not_close_a_drop_box if {
	refused := _box_with({"operations": ["write"], "owner_claims": {"groups": ["temps"]}})
	decision := _ask({"shares": {"a": refused}, "gate": {"custom": {"reads": []}}}).decision
	[decision.rename, decision.share.name] == [true, "box"]
}

test_only_a_write_in_a_drop_box_is_told_how_to_use_one[name] if {
	some name, [changes, want] in {
		"a write": [_unoffered, true],
		"a read": [{"file": "read docs studio/box/cv.pdf"}, false],
		"no drop box": [{"shares": {"box": {"operations": ["read"]}}}, false],
	}

	startswith(_ask(changes).decision.message, "This is a drop box.") == want
}

test_create_is_answered_only_for_the_drop_box_itself[path] if {
	some path, want in {"studio/box": ["box"], "studio/box/a": [], "studio": []}
	explanation := _ask({"file": concat(" ", ["create docs", path])}).explanation
	[share.name | some share in explanation.files[0].shares] == want
}

test_holdings_name_create_only_where_it_decides[name] if {
	some name, [changes, want] in {
		"alone": [{}, [["create"]]],
		"beside write": [{"shares": {"box": {"operations": ["create", "write"]}}}, [["write"]]],
		"under a partial grant": [_partial, []],
	}

	[held.operations | some held in _ask(changes).holdings] == want
}

test_explanation_names_the_drop_box if {
	_ask({}).explanation.rename == true
	refused := _ask(_deeper).explanation
	[refused.rename, refused.files[0].drop_boxes] == [false, ["box"]]
}
