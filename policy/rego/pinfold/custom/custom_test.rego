# METADATA
# description: Stands in for a Gate's own Rego in the library's tests. It enters no bundle.
package pinfold.custom

# METADATA
# description: Refuses /echo with what it was shown, and /twice with a string and a number.
# scope: document
deny contains json.marshal(input) if input.path == "/echo"

deny contains message if {
	input.path == "/twice"
	some message in ["closed", 7]
}
