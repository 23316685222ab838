# Route POST /paid
package pinfold.routes["POST /paid"]

rule := {
	"accept": {"webhook"},
}
