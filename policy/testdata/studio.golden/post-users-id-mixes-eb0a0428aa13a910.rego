# Route POST /users/{id}/mixes
#   input.owner: "$(path.id)"
#   input.files: "write" "$(item.folder)" joined with "$(item.name)" in the bucket "takes", for each of "$(body.mixes)"
package pinfold.routes["POST /users/{id}/mixes"]

rule := {
	"accept": {"user"},
	"role": "engineer",
	"owner": true,
	"hide": true,
}
