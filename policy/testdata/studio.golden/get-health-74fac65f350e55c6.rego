# Route GET /health
package pinfold.routes["GET /health"]

rule := {
	"accept": {"public"},
}
