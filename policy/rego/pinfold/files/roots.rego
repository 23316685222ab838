# METADATA
# description: Confines each file of a request to the roots that the caller holds.
package pinfold.files

import data.pinfold.caller
import data.pinfold.paths
import data.pinfold.sharing

# The buckets that the request names and the caller can reach, by the ID that it used.
# As one document, it is worked out once however many are looked up in it.
# regal ignore:prefer-set-or-object-rule
_buckets := {id: bucket |
	some id in ({file.bucket | some file in input.files} | {id | id := input.roots_of})
	bucket := data.pinfold.buckets[id]
	_reachable(bucket)
}

_reachable(_) if not input.principal.token

_reachable(bucket) if bucket.workspace in {"", caller.token.workspace}

# The caller's live PathGrants in each of those buckets. Objects sort by their first keys: by bucket, then name.
_own[id] := sort(grants) if {
	some id, bucket in _buckets
	grants := [held |
		some subject in caller.grantees
		some grant in data.pinfold.grants[subject]
		grant.bucket == bucket.name
		caller.live(grant)
		some filled in _filled(grant)
		held := {
			"bucket": grant.bucket,
			"name": grant.name,
			"operations": _operations(grant),
			"root": filled.root,
			"root_made_from": filled.made_from,
			"subject": subject,
			"written": grant.operations,
		}
	]
}

# The role admin may delete wherever a PathGrant lets it write.
_operations(grant) := array.concat(grant.operations, ["delete"]) if {
	"write" in grant.operations
	"admin" in caller.roles
} else := grant.operations

# What of those the caller's credential reaches.
_held[id] := _narrowed(grants) if some id, grants in _own

_narrowed(grants) := [paths.within(grant, files) | some grant in grants; some files in caller.token.files] if {
	caller.token.files
} else := grants

# The Shares that the caller has in each of those buckets, ended or not.
_received[id] := {entry | some entry in sharing.received; entry.bucket == bucket.name} if some id, bucket in _buckets

# What some received Shares give, as far as the caller's credential reaches.
_gifts(shares) := _narrowed(sort({gift | some entry in shares; some gift in sharing.gives(entry)}))

# The roots that the caller has lost: by expiry, or by removal within the hour.
_lapsed[id] contains filled.root if {
	some id, bucket in _buckets
	some subject in caller.grantees
	some grant in data.pinfold.grants[subject]
	grant.bucket == bucket.name
	not caller.live(grant)
	some filled in _filled(grant)
}

_lapsed[id] contains filled.root if {
	some id, bucket in _buckets
	some subject in caller.grantees
	some grant in data.pinfold.former_grants[subject]
	grant.bucket == bucket.name
	grant.until > input.now
	some filled in _filled(grant)
}

# METADATA
# description: |
#   Every folder at which the answer for one of the caller's paths can change. The sidecar asks about
#   the deepest one above a path in place of the path, so that one answer serves all the files below it.
roots := sort(_absolute_roots | {trim_prefix(root, _base.root) | some root in _absolute_roots})

# METADATA
# description: The roots that the caller holds, by bucket, for an S3 or WebDAV client to browse down to.
held_roots[id] := sort({grant.root | some grant in array.concat(_held[id], _gifts(_received[id]))}) if {
	some id, bucket in _buckets
	bucket.name in _known_buckets
}

# A client may ask about thousands of buckets, of which the caller has something in few.
_known_buckets contains grant.bucket if {
	some subject in caller.grantees
	some grant in data.pinfold.grants[subject]
}

_known_buckets contains entry.bucket if some entry in sharing.received

_absolute_roots contains grant.root if {
	some grants in _own
	some grant in grants
}

_absolute_roots contains files.root if some files in caller.token.files

_absolute_roots contains entry.root if {
	some shares in _received
	some entry in shares
}

_absolute_roots contains root if {
	some lost in _lapsed
	some root in lost
}

_filled(grant) := paths.filled(grant, input.principal.subject, caller.grantees)

# The subjects by which the caller holds a grant, and has its root.
_needed_for(grant) := {grant.subject} | object.get(grant, "root_made_from", set())
