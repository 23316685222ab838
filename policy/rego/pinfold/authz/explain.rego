package pinfold.authz

import data.pinfold.caller
import data.pinfold.files
import data.pinfold.scope

# METADATA
# description: The reasons for a decision, which pinfold explain prints. No decision reads this rule.
explanation := {
	"rule": _rule,
	"refusal": _refusal_or_none,
	"scope_needed": scope.needed,
	"permits": sort({permit.name | some permit in _permits_for_role}),
	"files": files.explained,
	"rename": _rename,
}

default _refusal_or_none := {}

# This rule copies _refusal only to give it a default.
# regal ignore:pointless-reassignment
_refusal_or_none := _refusal

_permits_for_role contains permit if {
	some holder in caller.permitted
	some permit in data.pinfold.permits[holder.subject]
	permit.role == _rule.role
	caller.live(permit)
}

# METADATA
# description: The caller's own profile, which GET /_pinfold/me returns. No decision reads this rule.
me := {
	"email": _email,
	"groups": caller.groups,
	"roles": sort(caller.roles),
	"permitted": sort({entry | some entry in caller.permitted; entry.role in caller.roles}),
	"holdings": files.holdings,
}
