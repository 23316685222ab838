# Route PUT /takes/{path...}
#   input.files: "write" "$(path.path)" in the bucket "takes"
package pinfold.routes["PUT /takes/{path...}"]

rule := {
	"accept": {"token", "user"},
	"scope": "full",
}
