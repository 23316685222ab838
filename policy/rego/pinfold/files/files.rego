package pinfold.files

import data.pinfold.caller
import data.pinfold.paths

# The grant whose root is the base of relative paths. It is the caller's first PathGrant, by name, in the bucket of the
# request's first relative path.
_base := _own[[file.bucket | some file in input.files; file.relative][0]][0]

_full_path(file) := file.path if not file.relative

_full_path(file) := trim_suffix(concat("", [_base.root, file.path]), "/") if file.relative

# Maps the index of each allowed file to the grants that allow the file. Shares are tried only if the caller's own
# grants do not allow the file, so that a Share never changes the headers that the app gets for the caller's own files.
_allowing[i] := grants if {
	some i, file in input.files
	not file.traversal
	grants := _allowing_first(file)
	grants != []
}

_allowing_first(file) := own if {
	own := _allowing_among(_held[file.bucket], file)
	own != []
} else := array.concat(_allowing_among(gifts, file), _drop_boxes_among(gifts, file)) if {
	gifts := _gifts(_shares_above(file))
}

_allowing_among(grants, file) := [grant |
	some grant in _covering(grants, file)
	file.operation in grant.operations
	not _spares(grant, file)
	not _creates_below(grant, file)
]

# The gifts that allow a write by the operation create. The sidecar sets renames_in to the file's folder if the request
# has one file, and the sidecar can rename that file.
_drop_boxes_among(gifts, file) := [gift |
	file.operation == "write"
	some gift in gifts
	gift.root == input.renames_in
	"create" in gift.operations
]

# No request names the operation create, but Pinfold's commands ask whether a folder is a drop box. A subfolder is not.
_creates_below(grant, file) if {
	file.operation == "create"
	file.path != trim_suffix(grant.root, "/")
}

# Whether a file that sets below_root must be refused because it is a root: the root of this grant, or of one of the
# caller's PathGrants. Other Shares' roots do not count. If they did, sending someone a Share could stop them from
# deleting a folder.
_spares(grant, file) if {
	file.below_root
	some held in array.concat([grant], _held[file.bucket])
	trim_suffix(held.root, "/") == file.path
}

_covering(grants, file) := [grant | some grant in grants; paths.covers(grant.root, _full_path(file))]

_shares_above(file) := _covering(_received[file.bucket], file)

# The PathGrants and Shares whose roots cover a file, whatever their operations.
_over(file) := _covering(array.concat(_held[file.bucket], _gifts(_shares_above(file))), file)

_drop_boxes_over(file) := [gift | some gift in _over(file); "create" in gift.operations]

_refused := [file | some i, file in input.files; not _allowing[i]]

# METADATA
# description: Whether every file of the request is allowed.
allowed if count(_allowing) == count(input.files)

# METADATA
# description: Whether every file lies under a Share that the caller has received. Ended Shares count too.
under_shares if {
	every file in input.files {
		_shares_above(file) != []
	}
}

# METADATA
# description: |
#   Why the files are not allowed. A violation (a path outside the user's roots, which signs the user out) takes
#   precedence over every other reason.
refusal := {
	"status": 401,
	"code": "FORCE_LOGGED_OUT",
	"message": "The request reached outside your folders, so you are signed out everywhere. Sign in again.",
	"sign_out": true,
} if {
	caller.kind == "user"
	not input.principal.plantable
	not input.principal.s3
	not _forgiven
	some file in _refused
	_violation(file)
} else := _plain_refusal(_refused[0])

_forgiven if data.pinfold.routes[input.route].rule.forgives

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
	_shares_above(file) == []
}

_inside(file) if {
	not file.traversal
	_over(file) != []
}

_inside_lapsed(file) if {
	some root in _lapsed[file.bucket]
	paths.covers(root, file.path)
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
	not _holds_any(file)
} else := {
	"status": 403,
	"code": "PATH_OUTSIDE_ROOT",
	"message": concat("", ["The path is outside your folders. Stay inside them, or ask for access.", _token_hint]),
} if {
	not _inside(file)
} else := {"status": 403, "code": _operation_codes[file.operation], "message": _why_refused(file)}

# Why an operation is refused on a file that lies inside the caller's roots.
_why_refused(file) := "This is one of your roots, which cannot be deleted or moved. Do that to what is in it." if {
	some grant in _over(file)
	file.operation in grant.operations
} else := "This is a drop box. PUT one file directly in it, with the file's name at the end of the URL's path." if {
	file.operation == "write"
	_drop_boxes_over(file) != []
} else := sprintf("Your grant for this path does not include %s. Ask for it.%s", [file.operation, _token_hint])

_holds_any(file) if _own[file.bucket] != []

_holds_any(file) if _received[file.bucket] != set()

default _token_hint := ""

_token_hint := " This API token is held to some folders." if {
	caller.token.files
} else := " An API token has only those of its owner's grants by group or email that it recorded." if {
	input.principal.token
}

# METADATA
# description: |
#   Whether a refused file lies under a Share whose owner holds only part of the shared folder. A deeper path may
#   then be allowed, so the sidecar must not reuse the refusal for other paths.
partly_shared if {
	some file in _refused
	some above in _shares_above(file)
	some gift in _gifts({above})
	gift.root != above.root
}

# METADATA
# description: |
#   Maps the index of each file that only Shares allow to the gifts that allow the file. A gift is the access that a
#   Share passes on (see sharing.gives).
given[i] := gifts if {
	some i, gifts in _allowing
	gifts[0].shared_by
}

# METADATA
# description: The indexes of the files under the named Share, counting only files that are listed in given.
given_under(name) := sort({i |
	some i, file in input.files
	given[i]
	some entry in _shares_above(file)
	entry.name == name
})

# METADATA
# description: The root that the sidecar reports to the app. It ends in a slash, or is empty for a whole bucket.
root := start if {
	start := _base.root
} else := _allowing[0][0].root

# METADATA
# description: |
#   The indexes of the files for which the request lists a root itself. Object stores list by string prefix, so
#   without a trailing slash such a listing would show the root's siblings too.
root_listings contains i if {
	some i, file in input.files
	file.operation == "list"
	file.path != ""
	{grant.root | some grant in _allowing[i]} == {concat("", [_full_path(file), "/"])}
}

# METADATA
# description: The subjects, such as groups, that give the caller the grants that the decision used.
subjects_used contains subject if {
	some grant in _grants_used
	some subject in _needed_for(grant)
}

_grants_used contains grants[0] if some grants in _allowing

_grants_used contains _base

_grants_used contains grant if some grant in listable

# METADATA
# description: The files as custom Rego sees them, after bucket aliases and relative paths have been resolved.
resolved := [{"operation": file.operation, "bucket": _buckets[file.bucket].name, "path": _full_path(file)} |
	some file in input.files
]
