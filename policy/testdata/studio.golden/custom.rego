package pinfold.custom

deny contains "interns do not delete" if {
	"interns" in input.principal.groups
	input.method == "DELETE"
}
