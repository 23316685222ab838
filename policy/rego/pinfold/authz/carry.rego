package pinfold.authz

import data.pinfold.caller
import data.pinfold.files

# The claims to put in a ticket that is minted for this request. A ticket carries only those that the decision needed.
default _carry := {}

_carry := {"email": _carried_email, "groups": sort(_carried_groups), "roles": sort(_carried_roles)} if input.minting

default _carried_email := ""

_carried_email := input.principal.email if _needed("email", input.principal.email)

_carried_groups contains group if {
	some group in input.principal.groups
	_needed("group", group)
}

_carried_roles contains role if {
	some role in input.principal.roles
	role in _roles_used
}

_needed(kind, name) if concat(":", [kind, name]) in _subjects_used

_needed("email", _) if "email" in data.pinfold.gate.custom.reads

_needed("group", _) if "groups" in data.pinfold.gate.custom.reads

_roles_used contains _rule.role

_roles_used contains "admin" if {
	some file in input.files
	file.operation == "delete"
}

_roles_used contains role if {
	"roles" in data.pinfold.gate.custom.reads
	some role in caller.roles
}

_subjects_used contains subject if some subject in files.subjects_used

# A ticket never carries a role that came from a Permit. Instead it carries the subject (such as a group) that holds the
# Permit, so that deleting the Permit also takes the role from the ticket.
_subjects_used contains max(holders) if {
	some role in _roles_used
	not role in object.get(input.principal, "roles", [])
	holders := {entry.subject | some entry in caller.permitted; entry.role == role}
}
