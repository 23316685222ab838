package pinfold.authz

import data.pinfold.files

# The messages of the Gate's own Rego. It sees the request as resolved, and can only refuse.
_denials := set() if not _custom_applies

_denials := {sprintf("%v", [message]) | some message in messages} if {
	_custom_applies
	request := {
		"method": input.method,
		"path": input.path,
		"route": input.route,
		"principal": _principal,
		"files": files.resolved,
		"targets": input.targets,
	}

	# regal ignore:with-outside-test-context
	messages := data.pinfold.custom.deny with input as request
}

_custom_applies if {
	data.pinfold.gate.custom
	not _rule.built_in
}

_principal := object.union(_caller, {
	"subject": object.get(input.principal, "subject", ""),
	"email": object.get(input.principal, "email", ""),
	"groups": object.get(input.principal, "groups", []),
})
