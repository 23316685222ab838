package policy

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
)

// reservedClaims say who holds a ticket and for how long, so a route may not bind them to a request value. Claims that begin with pf_ are
// reserved too. user_id is not reserved, because minting always overwrites that claim.
var reservedClaims = []string{"scope", "exp", "iat", "email", "groups", "roles"}

func (r *routeCompiler) compileTicket() {
	at := r.at.child("ticket")
	ticket := r.spec.Ticket
	if !r.accepts(v1alpha1.CredentialTicket) {
		return
	}
	if ticket == nil || ticket.Scope == "" {
		r.at.child("accept").invalid("ticket", "needs the field ticket: add it with a scope, as in ticket: {scope: media}")
		return
	}
	compiled := &bundle.Ticket{Scope: string(ticket.Scope), TTL: seconds(at.child("ttl"), ticket.TTL, r.gate.ticketTTL), Bind: map[string]string{}}
	for _, claim := range slices.Sorted(maps.Keys(ticket.Bind)) {
		at := at.child("bind").child(claim)
		value := ticket.Bind[claim]
		if claim == "" || len(claim) > 128 || slices.Contains(reservedClaims, claim) || strings.HasPrefix(claim, "pf_") {
			at.invalid(claim, "is not a claim that can be bound: choose another name")
		}
		if r.checkTemplate(at, value).Reads(template.Body) {
			at.invalid(string(value), "a ticket opens GET and HEAD, which have no body: bind a path or query value")
		}
		compiled.Bind[claim] = string(value)
	}
	r.compiled.Ticket = compiled
	mintsForTicketOnly := func(route v1alpha1.Route) bool { return route.Mint != nil && route.Mint.ForTicketOnly }
	r.rule.TicketOnly = r.acceptsOnly(v1alpha1.CredentialTicket) && slices.ContainsFunc(r.gate.spec.Routes, mintsForTicketOnly)
}

// compileMintOptions compiles all of mint except its URL. It is a separate, early step because the WebDAV, upload and tus steps read hasHandler.
func (r *routeCompiler) compileMintOptions() {
	if mint := r.spec.Mint; mint != nil {
		r.hasHandler = true
		r.needUser(true, userField{name: "mint"})
		r.compiled.MintForTicketOnly = mint.ForTicketOnly
		if mint.Method != http.MethodGet {
			r.compiled.MintMethod = mint.Method
		}
	}
}

func (r *routeCompiler) compileMintURL() {
	if r.spec.Mint == nil {
		return
	}
	at := r.at.child("mint.url")
	url := string(r.spec.Mint.URL)
	r.checkTemplate(at, r.spec.Mint.URL)
	if !strings.HasPrefix(url, "/") || strings.HasPrefix(url, "//") || strings.Contains(url, "#") {
		at.invalid(url, "must be a path at this Gate, such as /videos/$(path.id)/stream, with no host or fragment")
	}
	if r.accepts(v1alpha1.CredentialTicket) {
		r.at.child("accept").invalid("ticket", "a ticket cannot mint: take it out of accept")
	}
	r.compiled.Mint = url
}

func (g *gateCompiler) compileTicketKeys(spec field) {
	g.config.TicketKeys = cmp.Or(g.useSecret(spec.child("tickets.secretRef"), g.spec.Tickets.SecretRef, keyLines), bundle.GeneratedTicketKey)
}

func (*gateCompiler) ticketRoutes() []builtInRoute {
	return []builtInRoute{{match: bundle.TicketsRoute, readsBody: true, rule: rule{Accept: []string{"agency", "token", "user"}, Scope: "read"}}}
}
