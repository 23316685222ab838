# METADATA
# description: |
#   What an API token may do: the ladder read < write < full, and an agency token's targets. A ticket
#   that a token minted is held to the same.
package pinfold.scope

import data.pinfold.caller

_rule := data.pinfold.routes[input.route].rule

_rungs := {"read": 1, "write": 2, "full": 3}

# METADATA
# description: The least scope that a token on the ladder needs for this request.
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
# description: Whether the caller's scope is enough. Only tokens have one.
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
# description: Whether the route's targets bind this caller.
targeted if caller.token.scope == "agency"

# METADATA
# description: Whether every target of the request is the token's, in its workspace.
# scope: document
targets_allowed if not targeted

targets_allowed if {
	every target in input.targets {
		{"type": target.type, "id": target.id, "workspace": caller.workspace} in caller.token.targets
	}
}
