package pinfold.files

# METADATA
# description: The PathGrants and Shares that let the caller list files in the route's sendRoots bucket.
listable contains grant if {
	some grant in array.concat(_held[input.roots_of], _gifts(_received[input.roots_of]))
	"list" in grant.operations
}
