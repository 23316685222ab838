package pinfold.files

import data.pinfold.caller
import data.pinfold.sharing

# METADATA
# description: |
#   Whether the caller may delegate access to all the input's files. "token" is true if an API token that the caller
#   makes could reach the files. "share" is true if the caller's PathGrants allow sharing the files. "subjects" lists
#   the subjects, such as groups, that give the caller PathGrants for the files.
giving := {
	"token": count(_by_token) == count(input.files),
	"share": count(_sharing) == count(input.files),
	"subjects": sort(union({_needed_for(grant) |
		some file in input.files
		some grant in _covering(_own[file.bucket], file)
	})),
}

# The indexes of the files that an API token made by the caller could reach. Such a token lacks the role admin, so only
# the operations written in a PathGrant count. A Share counts only if it names the user, not their group or email.
_by_token contains i if {
	some i, file in input.files
	some grant in _allowing[i]
	file.operation in grant.written
}

_by_token contains i if {
	some i, grants in _allowing
	some gift in grants
	gift.shared_by
	startswith(gift.subject, "user:")
}

_sharing contains i if {
	some i, file in input.files
	not file.traversal
	some grant in _covering(_own[file.bucket], file)
	"share" in grant.written
	_needed_to_give(file.operation) in grant.written
}

_needed_to_give(operation) := "write" if {
	operation == "create"
} else := operation

# METADATA
# description: Every root that the caller holds in any bucket, by PathGrant or by Share.
holdings := array.concat(sort(_granted), sort(_given))

_given contains gift if {
	some entry in sharing.received
	some gift in sharing.gives(entry)
}

_granted contains held if {
	some subject in caller.grantees
	some grant in data.pinfold.grants[subject]
	caller.live(grant)
	expiry := object.get(grant, "expires_at", 0)
	some filled in _filled(grant)
	held := object.union(grant, {"root": filled.root, "needs": ({subject} | filled.made_from), "expiries": {expiry}})
}
