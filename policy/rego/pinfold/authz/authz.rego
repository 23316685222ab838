# METADATA
# description: |
#   Decides a request from the facts that the sidecar gathered. Each check is a condition that must hold, so a missing
#   fact causes a refusal.
package pinfold.authz

import data.pinfold.caller
import data.pinfold.credential
import data.pinfold.files
import data.pinfold.scope

_rule := data.pinfold.routes[input.route].rule

# METADATA
# description: The answer to a request.
# entrypoint: true
# scope: document
default decision := {
	"allow": false,
	"status": 503,
	"code": "UNAVAILABLE",
	"message": "The policy cannot decide this request. Try again later.",
}

decision := object.union(_shown(_refusal), {"allow": false, "caller": _caller, "this_path_only": _this_path_only}) if {
	_rule
} else := object.union(_deferred, {
	"allow": true,
	"caller": _caller,
	"root": _root_header,
	"root_listings": sort(files.root_listings),
	"carry": _carry,
	"share": _share,
	"rename": _rename,
	"roots": _roots,
	"claims": _claims,
}) if {
	_rule
	files.allowed
	_all_opened
	_denials == set()
}

# The checks, in the order in which their refusals take precedence.
_refusal := _forbidden("ORIGIN_NOT_ALLOWED", "This origin is not allowed. Add it to browser.allowedOrigins.") if {
	input.unlisted_origin
} else := _no_credential if {
	input.principal.tentative
	not files.under_shares
} else := refusal if {
	refusal := credential.refusal
} else := refusal if {
	refusal := {"status": 400, "code": "VALIDATION_ERROR", "message": _malformed}
} else := _forbidden("INSUFFICIENT_SCOPE", sprintf("Use a token with the scope %s or above.", [scope.needed])) if {
	not scope.sufficient
} else := _forbidden("ROLE_REQUIRED", sprintf("This needs the role %s. Ask for it.", [_rule.role])) if {
	not _has_role
} else := _forbidden("NOT_OWNER", "This belongs to another user. Use your own user ID.") if {
	not _is_owner
} else := _forbidden("TARGET_NOT_ALLOWED", "The token may not act on this target. Ask to have it added.") if {
	not scope.targets_allowed
} else := _no_credential if {
	input.principal.tentative
	not files.allowed
} else := refusal if {
	refusal := files.refusal
} else := _forbidden("NO_GRANT", "You may list nothing in this bucket. Check its name, or ask for access.") if {
	input.roots_of
	_roots == {"own": [], "shared": []}
} else := _forbidden("DENIED_BY_POLICY", concat("; ", sort(_denials))) if {
	count(_denials) > 0
}

# A browser sends the cookie that holds a Share's link with every request. If the link does not allow the request, the
# caller is treated as having sent no credential.
_no_credential := {
	"status": 401,
	"code": "UNAUTHORIZED",
	"message": "Sign in, or use a link that opens this.",
	"try_next": true,
}

_malformed := message if {
	message := input.malformed
} else := input.malformed_targets if {
	scope.targeted
}

_has_role if not _rule.role

_has_role if _rule.role in caller.roles

_is_owner if not _rule.owner

_is_owner if input.owner == input.principal.subject

_forbidden(code, message) := {"status": 403, "code": code, "message": message}

# A route that sets hide turns a 403 into a 404, as if the route did not exist.
_shown(refusal) := {
	"status": 404,
	"code": "NOT_FOUND",
	"message": "Nothing is served here. Check the method and the path.",
	"try_next": object.get(refusal, "try_next", false),
} if {
	_rule.hide
	refusal.status == 403
} else := refusal

_caller := {
	"credential": caller.kind,
	"roles": sort(caller.roles),
	"workspace": caller.workspace,
	"scope": _token_scope,
}

default _claims := {}

_claims := {"email": _email, "groups": sort(caller.groups)} if input.with_claims

default _this_path_only := false

_this_path_only if files.partly_shared

default _rename := false

# The sidecar must rename a file that only a drop box opens. A gift that has create never has write.
_rename if {
	some i, gift in _opening
	input.files[i].operation == "write"
	"create" in gift.operations
}

default _share := {}

# The app is told about only one Share: the one that allows the first file that needs a Share.
_share := [{"name": gift.name, "shared_by": gift.shared_by} | some gift in _opening][0]

_roots := {
	"own": sort({grant.root | some grant in files.listable; not grant.shared_by}),
	"shared": sort({gift.root | some gift in _listable_gifts}),
}

default _token_scope := ""

_token_scope := caller.token.scope

default _root_header := ""

_root_header := "/" if {
	files.root == ""
} else := files.root
