package pinfold.files

import data.pinfold.caller

# The grant that relative paths start at: the first by name, in the bucket of the first such path.
_base := _held[[file.bucket | some file in input.files; file.relative][0]][0]

_full_path(file) := file.path if not file.relative

_full_path(file) := trim_suffix(concat("", [_base.root, file.path]), "/") if file.relative

# Each file that is allowed, by its index, with the grants that allow it.
_allowing[i] := grants if {
	some i, file in input.files
	not file.traversal
	path := _full_path(file)
	grants := [grant |
		some grant in _held[file.bucket]
		_covers(grant.root, path)
		_permits(grant, file.operation)
	]
	grants != []
}

_refused := [file | some i, file in input.files; not _allowing[i]]

# METADATA
# description: Whether every file of the request is allowed.
allowed if count(_allowing) == count(input.files)

# METADATA
# description: Why the files are not allowed. A violation comes before any other reason.
refusal := {
	"status": 401,
	"code": "FORCE_LOGGED_OUT",
	"message": "The request reached outside your folders, so you are signed out everywhere. Sign in again.",
	"sign_out": true,
} if {
	caller.kind == "user"
	not input.principal.plantable
	not input.principal.s3
	some file in _refused
	_violation(file)
} else := _plain_refusal(_refused[0])

_violation(file) if {
	_buckets[file.bucket].sign_out
	_held[file.bucket] != []
	_trespasses(file)
}

_trespasses(file) if file.traversal

_trespasses(file) if {
	not file.relative
	not _inside(file)
	not _inside_lapsed(file)
}

_inside(file) if {
	not file.traversal
	some grant in _held[file.bucket]
	_covers(grant.root, _full_path(file))
}

_inside_lapsed(file) if {
	some root in _lapsed[file.bucket]
	_covers(root, file.path)
}

_operation_codes := {
	"list": "READ_NOT_ALLOWED",
	"read": "READ_NOT_ALLOWED",
	"write": "WRITE_NOT_ALLOWED",
	"delete": "DELETE_NOT_ALLOWED",
}

_plain_refusal(file) := {
	"status": 403,
	"code": "NO_GRANT",
	"message": concat("", ["You hold no grant in this bucket. Check its name, or ask for access.", _token_hint]),
} if {
	not _held[file.bucket][0]
} else := {
	"status": 403,
	"code": "PATH_OUTSIDE_ROOT",
	"message": concat("", ["The path is outside your folders. Stay inside them, or ask for access.", _token_hint]),
} if {
	not _inside(file)
} else := {
	"status": 403,
	"code": _operation_codes[file.operation],
	"message": sprintf("Your grant for this path does not include %s. Ask for it.%s", [file.operation, _token_hint]),
}

default _token_hint := ""

_token_hint := " An API token has none of the grants that its owner holds by group or email." if input.principal.token

# METADATA
# description: The root that the app is told of. It ends in a slash, or is empty for a whole bucket.
root := start if {
	start := _base.root
} else := _allowing[0][0].root

# METADATA
# description: |
#   The indexes of listings of a root itself. Stores list by string prefix, so without a trailing
#   slash these would show the root's siblings too.
root_listings contains i if {
	some i, file in input.files
	file.operation == "list"
	file.path != ""
	{grant.root | some grant in _allowing[i]} == {concat("", [_full_path(file), "/"])}
}

# METADATA
# description: The subjects whose grants the decision rests on.
# scope: document
subjects_used contains grants[0].subject if some grants in _allowing

subjects_used contains _base.subject

# METADATA
# description: The files as custom Rego sees them, with each bucket's own name and each whole path.
resolved := [{"operation": file.operation, "bucket": _buckets[file.bucket].name, "path": _full_path(file)} |
	some file in input.files
]
