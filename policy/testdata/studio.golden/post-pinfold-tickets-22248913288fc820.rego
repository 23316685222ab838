# Route POST /_pinfold/tickets
package pinfold.routes["POST /_pinfold/tickets"]

rule := {
	"accept": {"agency", "token", "user"},
	"scope": "read",
	"built_in": true,
}
