# METADATA
# description: Confines each file of a request to the caller's roots, which are the folders granted to the caller.
package pinfold.files

import data.pinfold.caller
import data.pinfold.paths
import data.pinfold.sharing

# The request's buckets that the caller can reach, indexed by the name or alias that the request uses. This is a single
# comprehension, so that OPA builds it once however many buckets are looked up.
# regal ignore:prefer-set-or-object-rule
_buckets := {id: bucket |
	some id in ({file.bucket | some file in input.files} | {id | id := input.roots_of})
	bucket := data.pinfold.buckets[id]
	_reachable(bucket)
}

_reachable(_) if not input.principal.token

_reachable(bucket) if bucket.workspace in {"", caller.token.workspace}

# The caller's unexpired PathGrants in each of _buckets. Each list is sorted by name, because Rego compares objects key
# by key, and the only key before "name" is "bucket".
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

# A caller with the role admin may also delete wherever a PathGrant lets them write.
_operations(grant) := array.concat(grant.operations, ["delete"]) if {
	"write" in grant.operations
	"admin" in caller.roles
} else := grant.operations

# The caller's PathGrants. If the caller's API token is limited to some folders, the grants are narrowed to those.
_held[id] := _narrowed(grants) if some id, grants in _own

_narrowed(grants) := [paths.within(grant, files) | some grant in grants; some files in caller.token.files] if {
	caller.token.files
} else := grants

# The Shares that the caller has received in each of _buckets, including Shares that have ended.
_received[id] := {entry | some entry in sharing.received; entry.bucket == bucket.name} if some id, bucket in _buckets

# The access that the given Shares pass on to the caller (see sharing.gives). If the caller's API token is limited to
# some folders, the access is narrowed to those.
_gifts(shares) := _narrowed(sort({gift | some entry in shares; some gift in sharing.gives(entry)}))

# The roots under which a refusal signs nobody out. These first two rules give the roots that the caller has lost,
# because the grant has expired or was removed within the last hour.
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

# A browser that has used a link is never signed out for a path under the link's root.
_lapsed[id] contains share.root if {
	some id, bucket in _buckets
	some name in input.links
	share := data.pinfold.shares[name]
	share.bucket == bucket.name
}

# METADATA
# description: |
#   Every folder at which the caller's access can change. Paths get the same answer if the deepest such folder above
#   them is the same, so the sidecar can reuse one answer for all those paths.
roots := sort(_absolute_roots | {trim_prefix(root, _base.root) | some root in _absolute_roots})

# METADATA
# description: The caller's roots in each bucket, so that an S3 or WebDAV client can browse down to them.
held_roots[id] := sort({grant.root | some grant in array.concat(_held[id], _gifts(_received[id]))}) if {
	some id, bucket in _buckets
	bucket.name in _known_buckets
}

# The buckets in which the caller has a grant or a Share. A request may name thousands of buckets, so held_roots looks
# only at these.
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

# The subjects that the caller needs in order to hold a grant: the grant's own subject, plus each email or group that
# was substituted into the grant's root template.
_needed_for(grant) := {grant.subject} | object.get(grant, "root_made_from", set())
