package pinfold.authz

import data.pinfold.caller
import data.pinfold.files

# The deny messages of the Gate's custom Rego. Custom Rego sees resolved buckets and paths, and can only refuse.
_denials := set() if not _custom_applies

_denials := set() if input.defer_custom

_denials := (_ask(_custom_input) | _token_denials) | _share_denials if _asking

_asking if {
	_custom_applies
	not input.defer_custom
}

_ask(shown) := {sprintf("%v", [message]) | some message in messages} if {
	# regal ignore:with-outside-test-context
	messages := data.pinfold.custom.deny with input as shown
}

_custom_input := {
	"method": input.method,
	"path": input.path,
	"route": input.route,
	"principal": _principal,
	"files": files.resolved,
	"targets": input.targets,
}

# If input.defer_custom is set, this library returns the inputs for custom Rego instead of running it. The sidecar must
# then run custom Rego for the caller and for each of _owners. The split lets the sidecar cache the library's answer,
# which can be reused for many more requests than custom Rego's answer.
_deferred := {} if {
	not input.defer_custom
} else := {} if {
	not _custom_applies
} else := {"custom_input": _custom_input, "custom_owners": sort(_owners)}

_custom_applies if {
	data.pinfold.gate.custom
	not _rule.built_in
}

_principal := object.union(_caller, {
	"subject": object.get(input.principal, "subject", ""),
	"email": _email,
	"groups": caller.groups,
})

default _email := ""

# This rule copies caller.email only to give it a default.
# regal ignore:pointless-reassignment
_email := caller.email
