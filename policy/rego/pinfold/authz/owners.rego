package pinfold.authz

import data.pinfold.caller
import data.pinfold.files

# Custom Rego must allow not only the caller, but also the owner of the caller's token and of each Share that the
# request needs. This is the principal that custom Rego sees for such an owner: the owner's ID and claims, with the
# caller's kind of credential. If the token or Share records no claims, its owner is not checked.
_owner_of(entry) := _principal_of({"owner": entry.owner, "owner_claims": entry.owner_claims})

# OPA caches a function's result by its arguments, so this principal is built once for all Shares of one owner.
_principal_of(entry) := object.union(_principal, {
	"subject": entry.owner,
	"email": object.get(entry.owner_claims, "email", ""),
	"groups": object.get(entry.owner_claims, "groups", []),
	"roles": sort(caller.owner_roles(entry)),
	"workspace": object.get(entry.owner_claims, "workspace", ""),
})

# A token's owner is checked against all the request's files. A Share's owner is checked against the files in the Share.
_token_owner := {"principal": _owner_of(caller.token), "files": [i | some i, _ in input.files]}

_giver(name) := {"principal": _owner_of(data.pinfold.shares[name]), "files": files.given_under(name)}

_owner_denials(owner) := _ask(object.union(_custom_input, {
	"principal": owner.principal,
	"files": [files.resolved[i] | some i in owner.files],
}))

_token_denials := set() if not caller.token.owner_claims

_token_denials := _owner_denials(_token_owner)

_giver_is_allowed(gift) if {
	not _asking
} else if {
	not data.pinfold.shares[gift.name].owner_claims
} else if {
	_owner_denials(_giver(gift.name)) == set()
}

# For each file that needs a Share, the first usable gift. A gift is the access that a Share passes on (see
# sharing.gives). If custom Rego refuses a Share's owner, that Share's gifts are skipped, and another Share may be used.
_opening[i] := [gift | some gift in gifts; _giver_is_allowed(gift)][0] if some i, gifts in files.given

_all_opened if count(_opening) == count(files.given)

_share_denials contains message if {
	some i, gifts in files.given
	not _opening[i]
	some message in _owner_denials(_giver(gifts[0].name))
}

_listable_gifts contains gift if {
	some gift in files.listable
	gift.shared_by
	_giver_is_allowed(gift)
}

# The token and Share owners that custom Rego must allow, in addition to the caller.
_owners contains _token_owner

_owners contains _giver(gift.name) if some gift in _opening

_owners contains _giver(gift.name) if some gift in _listable_gifts
