# METADATA
# description: |
#   Works out who the caller is from input.principal and the bundle's data: the kind of credential,
#   the subjects whose grants and Permits apply, and the caller's roles.
package pinfold.caller

# METADATA
# description: The API token that made the request, or that minted the request's ticket.
token := data.pinfold.tokens[input.principal.token]

# METADATA
# description: The kind of credential, as a route's accept list names it.
kind := "agency" if {
	input.principal.credential == "token"
	token.scope == "agency"
} else := input.principal.credential

# METADATA
# description: The caller's subject keys, such as "user:ann". Grants and Permits are indexed by these keys.
# scope: document
subjects contains concat("", ["user:", input.principal.subject])

subjects contains concat("", ["email:", email])

subjects contains concat("", ["group:", group]) if some group in groups

subjects contains "group:system:authenticated" if kind in {"user", "token", "agency", "ticket"}

# METADATA
# description: |
#   The subject keys whose PathGrants the caller holds. For an API token, they include the groups and email that the
#   token recorded of its owner.
grantees := both if {
	both := subjects | recorded(token)
} else := subjects

# METADATA
# description: |
#   The subject keys of the owner's groups and email, as a token or Share recorded them. The set is empty once the
#   record has expired.
recorded(entry) := {subject |
	object.get(entry, "until", input.now + 1) > input.now
	some subject in entry.owner_subjects
}

# METADATA
# description: The caller's verified email. An Account's email is read from the bundle for each request.
email := own if {
	own := _account.email
} else := input.principal.email

# METADATA
# description: The caller's groups. An Account's groups are read from the bundle for each request.
groups := own if {
	own := _account.groups
} else := object.get(input.principal, "groups", [])

_account := data.pinfold.accounts[input.principal.subject] if not input.principal.token

# METADATA
# description: The roles that unexpired Permits give the caller, each with the subject that holds the Permit.
permitted contains {"role": permit.role, "subject": subject} if {
	some subject in _permit_holders
	some permit in data.pinfold.permits[subject]
	live(permit)
}

# A token that its owner made on the web also has the Permits of the groups and email that it recorded. The compiler
# gives no other token a display_prefix.
_permit_holders := grantees if {
	token.display_prefix
} else := subjects

# METADATA
# description: The roles that the caller may use, from the credential's claims and from Permits.
roles contains role if {
	some role in _offered
	_usable(role)
}

# METADATA
# description: The roles of a token's or Share's owner, from the recorded claims and from Permits.
owner_roles(entry) := (claimed | by_permit) - {"keeper"} if {
	claims := entry.owner_claims
	claimed := {role | some role in claims.roles}
	by_permit := {permit.role |
		some subject in union({
			{concat("", ["user:", entry.owner]), "group:system:authenticated"},
			{concat("", ["email:", address]) | address := claims.email},
			{concat("", ["group:", group]) | some group in claims.groups},
		})
		some permit in data.pinfold.permits[subject]
		live(permit)
	}
}

# METADATA
# description: Whether a token or Share has lost its owner_claims, because the sidecar is too old to know that field.
claims_dropped(entry) if {
	not entry.owner_claims
	"system:owner-claims" in array.concat(object.get(entry, "roles", []), object.get(entry, "owner_subjects", []))
}

# METADATA
# description: The caller's workspace. An API token always has its own workspace, whatever the request says.
workspace := own if {
	own := token.workspace
} else := object.get(input.principal, "workspace", "")

# METADATA
# description: Whether a grant, Permit or Share has not expired.
# scope: document
live(entry) if not entry.expires_at

live(entry) if entry.expires_at > input.now

_offered contains role if some role in input.principal.roles

_offered contains entry.role if some entry in permitted

_usable("keeper") if kind == "daemon"

_usable(role) if {
	role != "keeper"
	not input.principal.token
}

_usable(role) if {
	role != "keeper"
	role in token.roles
}
