package pinfold.files

# METADATA
# description: The grants and gifts under which the caller may list, in the bucket of a route with sendRoots.
listable contains grant if {
	some grant in array.concat(_held[input.roots_of], _gifts(_received[input.roots_of]))
	"list" in grant.operations
}
