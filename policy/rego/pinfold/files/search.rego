package pinfold.files

# METADATA
# description: The roots that the caller may list in the bucket of a route with sendRoots, by PathGrant and by Share.
listable := {
	"own": sort({grant.root | some grant in _listable; not grant.shared_by}),
	"shared": sort({grant.root | some grant in _listable; grant.shared_by}),
}

# METADATA
# description: Set if the app is to be told of roots, and there are none.
nothing_to_list if {
	input.roots_of
	_listable == set()
}

_listable contains grant if {
	some grant in array.concat(_held[input.roots_of], _gifts(_received[input.roots_of]))
	"list" in grant.operations
}
