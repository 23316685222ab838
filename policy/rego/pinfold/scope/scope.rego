# METADATA
# description: |
#   Checks an API token's scope, where read < write < full, and an agency token's targets. A ticket that was minted
#   with a token has the same limits as the token.
package pinfold.scope

import data.pinfold.caller

_rule := data.pinfold.routes[input.route].rule

_rungs := {"read": 1, "write": 2, "full": 3}

# METADATA
# description: The lowest of the scopes read, write and full that allows this request.
needed := object.get(_rule, "scope", _usual)

default _usual := "write"

_usual := "read" if {
	not _rule.scope_by_files
	input.method in {"GET", "HEAD"}
}

_usual := "read" if {
	_rule.scope_by_files
	every file in input.files {
		file.operation in {"list", "read"}
	}
}

_takes_ladder if "token" in _rule.accept

_takes_ladder if _rule.ticket_only

# METADATA
# description: Whether the caller's scope is enough. Only API tokens have a scope.
# scope: document
sufficient if not input.principal.token

sufficient if {
	_takes_ladder
	_rungs[caller.token.scope] >= _rungs[needed]
}

sufficient if {
	"agency" in _rule.accept
	targeted
}

# METADATA
# description: Whether the caller is an agency token, and so may act only on its own targets.
targeted if caller.token.scope == "agency"

# METADATA
# description: Whether the agency token lists every target of the request, within the token's workspace.
# scope: document
targets_allowed if not targeted

targets_allowed if {
	every target in input.targets {
		{"type": target.type, "id": target.id, "workspace": caller.workspace} in caller.token.targets
	}
}
