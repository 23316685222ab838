# METADATA
# description: |
#   Compares paths with roots, which are granted folders. A root is empty or ends in a slash, so a prefix match on a
#   root always matches whole path segments.
package pinfold.paths

# METADATA
# description: Whether a path is the given root, or lies below that root.
covers(root, path) if startswith(concat("", [path, "/"]), root)

# METADATA
# description: The deeper of two roots, if one lies inside the other. Otherwise the result is undefined.
overlap(one, other) := one if {
	startswith(one, other)
} else := other if {
	startswith(other, one)
}

# METADATA
# description: |
#   Fills in a grant's root template for a user with the given subjects. Each resulting root comes with made_from, the
#   email and group subjects that were substituted into it. A value yields no root if some backend could read the
#   value as a different path.
filled(grant, user, subjects) := {{"root": grant.root, "made_from": set()}} if {
	not contains(grant.root, "$(")
} else := {{"root": root, "made_from": (email.from | group.from)} |
	some id in _values(grant.root, "$(user.sub)", "user:", {concat("", ["user:", user])})
	some email in _values(grant.root, "$(user.email)", "email:", subjects)
	some group in _values(grant.root, "$(user.group)", object.get(grant, "group_keys", "none:"), subjects)
	texts := {"$(user.sub)": id.text, "$(user.email)": email.text, "$(user.group)": group.text}
	root := strings.replace_n(texts, grant.root)
}

# The possible values of one template variable: the subject keys that begin with prefix, with that prefix removed.
_values(root, template, prefix, subjects) := {{"text": "", "from": set()}} if {
	not contains(root, template)
} else := {{"text": text, "from": {subject}} |
	some subject in subjects
	startswith(subject, prefix)
	subject != "group:system:authenticated"
	text := trim_prefix(subject, prefix)
	_is_segment(text)
}

_is_segment(text) if {
	not regex.match(`[/\\;]|%[0-9A-Fa-f]{2}|%[uU]00`, text)
	not regex.match(`^[\pZ\x{FEFF}]*(\.\.[\pZ\x{FEFF}]*[?#]|\.*[\pZ\x{FEFF}]*$)`, text)
}

# METADATA
# description: |
#   A grant, narrowed to the bucket, root and operations in files. Undefined if no access remains. write includes
#   create, which only a Share holds, so the result names create only if it lacks write.
within(grant, files) := object.union(grant, {"root": root, "operations": operations}) if {
	grant.bucket == files.bucket
	root := overlap(grant.root, files.root)
	common := [operation | some operation in files.operations; operation in grant.operations]
	operations := array.concat(common, ["create" | not "write" in common; _adds_to(grant, root); _adds_to(files, root)])
	operations != []
}

# Whether an entry lets its holder add files to a root at or below its own. create holds only at the entry's own root.
_adds_to(entry, _) if "write" in entry.operations

_adds_to(entry, root) if {
	"create" in entry.operations
	entry.root == root
}
