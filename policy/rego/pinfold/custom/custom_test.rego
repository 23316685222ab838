# METADATA
# description: Stands in for a Gate's own Rego in the library's tests. It enters no bundle.
package pinfold.custom

# METADATA
# description: |
#   Refuses /echo with what it was shown, /twice with a string and a number, /temps to that group, and
#   /gils-files to gil with the files that it was shown.
# scope: document
deny contains json.marshal(input) if input.path == "/echo"

deny contains message if {
	input.path == "/twice"
	some message in ["closed", 7]
}

deny contains "not for temps" if {
	input.path == "/temps"
	"temps" in input.principal.groups
}

deny contains json.marshal(input.files) if {
	input.path == "/gils-files"
	input.principal.subject == "gil"
}
