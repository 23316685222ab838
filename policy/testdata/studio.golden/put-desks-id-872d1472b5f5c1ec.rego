# Route PUT /desks/{id}
#   input.targets: the "desk" "$(path.id)"
package pinfold.routes["PUT /desks/{id}"]

rule := {
	"accept": {"agency"},
}
