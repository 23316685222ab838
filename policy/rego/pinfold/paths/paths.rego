# METADATA
# description: |
#   Compares roots and paths. A root is empty or ends in a slash, so a prefix of a path is a prefix of
#   whole segments.
package pinfold.paths

# METADATA
# description: Whether a path is a root, or lies below it.
covers(root, path) if startswith(concat("", [path, "/"]), root)

# METADATA
# description: The root of what lies under both of two. It is undefined if nothing does.
overlap(one, other) := one if {
	startswith(one, other)
} else := other if {
	startswith(other, one)
}

# METADATA
# description: A root for one user. A templated one has no value if some backend would read their ID as another path.
filled(root, user) := root if {
	not contains(root, "$(user.sub)")
} else := replace(root, "$(user.sub)", user) if {
	not regex.match(`[/\\;]|%[0-9A-Fa-f]{2}|%[uU]00`, user)
	not regex.match(`^[\pZ\x{FEFF}]*(\.\.[\pZ\x{FEFF}]*[?#]|\.*[\pZ\x{FEFF}]*$)`, user)
}

# METADATA
# description: What is left of a grant within some files. It is undefined if nothing is.
within(grant, files) := object.union(grant, {"root": overlap(grant.root, files.root), "operations": operations}) if {
	grant.bucket == files.bucket
	operations := [operation | some operation in files.operations; operation in grant.operations]
	operations != []
}
