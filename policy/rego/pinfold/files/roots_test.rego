package pinfold.files_test

import data.pinfold.files

test_roots_cover_whole_segments[path] if {
	some path, want in {
		"team/plans": "allowed",
		"team/plans/a..b.pdf": "allowed",
		"team/plans/deep/写真.jpg": "allowed",
		"team/plans-old": "FORCE_LOGGED_OUT",
		"team/Plans/a": "FORCE_LOGGED_OUT",
		"x/team/plans/a": "FORCE_LOGGED_OUT",
		"team": "FORCE_LOGGED_OUT",
		"": "FORCE_LOGGED_OUT",
		"mail/a": "FORCE_LOGGED_OUT",
		"shared/a": "FORCE_LOGGED_OUT",
	}
	_outcome(_ann, [_read(path)]) == want
}

test_only_the_callers_own_lapsed_roots_are_accidents[path] if {
	some path, want in {
		"old/a": "PATH_OUTSIDE_ROOT",
		"removed/ann/a": "PATH_OUTSIDE_ROOT",
		"old-news": "FORCE_LOGGED_OUT",
		"forgotten/a": "FORCE_LOGGED_OUT",
		"bobs/a": "FORCE_LOGGED_OUT",
		"bobs-removed/a": "FORCE_LOGGED_OUT",
		"old-links/a": "FORCE_LOGGED_OUT",
		"removed-links/a": "FORCE_LOGGED_OUT",
	}
	_outcome(_ann, [_read(path)]) == want
}

test_a_used_link_only_spares_its_holder_a_sign_out[name] if {
	some name, [links, file, want] in {
		"under the link": [["art"], _read("studio/art/a"), "PATH_OUTSIDE_ROOT"],
		"under one that has ended": [["ended"], _read("studio/ended/a"), "PATH_OUTSIDE_ROOT"],
		"beside the link": [["art"], _read("studio/arts"), "FORCE_LOGGED_OUT"],
		"under another link": [["art"], _read("studio/inbox/a"), "FORCE_LOGGED_OUT"],
		"in another bucket": [["art"], _file("read", "homes", "studio/art/a"), "FORCE_LOGGED_OUT"],
		"traversal": [["art"], _flagged(_read("studio/art/a"), "traversal"), "FORCE_LOGGED_OUT"],
		"an unknown link": [["gone"], _read("studio/art/a"), "FORCE_LOGGED_OUT"],
	}

	request := object.union(_request(_ann, [file]), {"links": links})
	files.refusal.code == want with input as request
	not files.allowed with input as request
}

test_a_used_link_is_an_edge_but_no_root_of_the_callers if {
	request := object.union(_request(_ann, [_read("")]), {"links": ["art"]})
	"studio/art/" in files.roots with input as request
	files.held_roots == {"docs": ["team/plans/"]} with input as request
}

test_alias_reaches_its_bucket if _outcome(_ann, [_file("read", "12", "team/plans/a")]) == "allowed"

test_workspaces_bind_tokens[name] if {
	some name, [changes, file, want] in {
		"its own": [{"token": "read"}, _file("read", "east", "a"), "allowed"],
		"another": [{"token": "write"}, _file("read", "east", "a"), "NO_GRANT"],
		"token without one": [{"token": "full"}, _file("read", "east", "a"), "NO_GRANT"],
		"bucket without one": [{"token": "write"}, _read("team/plans"), "allowed"],
		"users are not bound": [{"workspace": "west"}, _file("read", "east", "a"), "allowed"],
	}
	_outcome(_ann_with(changes), [file]) == want
}

_own_home(id) := _outcome(_ann_with({"subject": id}), [_file("read", "homes", concat("/", ["home", id, "a"]))])

test_templated_root[subject] if {
	some subject in ["ann", "auth0|7", "a..b", "50%", "partner:ann", "$(user.sub)"]
	_own_home(subject) == "allowed"
}

test_templated_root_is_nobody_elses if _outcome(_ann, [_file("read", "homes", "home/bob")]) == "FORCE_LOGGED_OUT"

test_subject_never_widens_a_root[subject] if {
	some subject in ["bob/x", `bob\x`, "bob;x", ".", "..", ".. ", "..?x", "..#x", "%2e%2e", "%u002e", ""]
	_own_home(subject) == "NO_GRANT"
}

test_blanks_do_not_hide_a_subjects_dots[subject] if {
	some subject in [" ..", "..\u00a0", "\u3000.", ".. ?x"]
	_own_home(subject) == "NO_GRANT"
}

test_a_live_root_has_not_lapsed if {
	files._lapsed == {"docs": {"old/", "removed/ann/"}} with input as _request(_ann, [_read("")])
}

test_roots_are_those_held_and_those_lately_lost if {
	roots := files.roots with input as _request(_ann, [_read("")])
	roots == ["old/", "removed/ann/", "team/plans/"]
}

test_roots_of_a_relative_path_start_at_its_base if {
	roots := files.roots with input as _request(_in_team, [_flagged(_read(""), "relative")])
	"plans/" in roots
}

test_held_roots_leave_out_what_was_lost if {
	held := files.held_roots with input as _request(_in_team, [_read(""), _file("list", "unknown", "")])
	held == {"docs": ["team/", "team/plans/"]}
}

test_held_roots_pass_over_a_bucket_in_which_nothing_is_held if {
	held := files.held_roots with input as _request(_in_team, [_file("list", "teams", "")])
	held == {}
}

test_an_s3_client_is_never_signed_out if _outcome(_ann_with({"s3": true}), [_read("other")]) == "PATH_OUTSIDE_ROOT"
