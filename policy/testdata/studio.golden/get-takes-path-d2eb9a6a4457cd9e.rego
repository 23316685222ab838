# Route GET /takes/{path...}
#   input.files: "read" "$(path.path)" in the bucket "takes"
package pinfold.routes["GET /takes/{path...}"]

rule := {
	"accept": {"ticket", "token", "user"},
}
