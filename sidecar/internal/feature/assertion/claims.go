package assertion

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"pinfold.dev/pinfold/internal/ground"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/forward"
)

// claims are the part of an assertion that depends on the caller. A nil list is left out, which tells the app that the list is not known.
type claims struct {
	Subject    string   `json:"sub,omitzero"`
	Email      string   `json:"email,omitzero"`
	Groups     []string `json:"groups,omitzero"`
	Roles      []string `json:"roles,omitzero"`
	Credential string   `json:"credential"`
	Scope      string   `json:"scope,omitzero"`

	added []addedClaim
}

// addedClaim is one of the Gate's own claims, filled in.
type addedClaim struct{ name, value string }

func claimsOf(c *feature.Call) claims {
	decision := c.Decision()
	said := claims{
		Subject: c.Principal().Subject, Email: decision.Claims.Email, Roles: known(decision.Caller.Roles),
		Credential: decision.Caller.Credential, Scope: decision.Caller.Scope,
	}
	if !c.Principal().IsUnknown(ground.GroupsClaim) && !slices.Contains(c.Principal().Omitted, ground.GroupsClaim) {
		said.Groups = known(decision.Claims.Groups)
	}
	for _, claim := range c.Policy.AssertionClaims {
		if value, isFilled := forward.FillClaim(c, claim.Value); isFilled {
			said.added = append(said.added, addedClaim{claim.Name, value})
		}
	}
	return said
}

func known(list []string) []string {
	if list == nil {
		return []string{}
	}
	return list
}

// digest is the same for two sets of claims only if they are equal. Every text and list is preceded by its length.
func (s *claims) digest() [sha256.Size]byte {
	var buffer [512]byte
	text := appendTexts(buffer[:0], s.Subject, s.Email, s.Credential, s.Scope)
	text = appendTexts(text, s.Groups...)
	text = appendTexts(text, s.Roles...)
	if s.Groups == nil {
		text = appendTexts(text)
	}
	for _, claim := range s.added {
		text = appendTexts(text, claim.name, claim.value)
	}
	return sha256.Sum256(text)
}

func appendTexts(to []byte, texts ...string) []byte {
	to = binary.AppendUvarint(to, uint64(len(texts)))
	for _, text := range texts {
		to = append(binary.AppendUvarint(to, uint64(len(text))), text...)
	}
	return to
}

// payload is an assertion's whole JSON.
type payload struct {
	claims

	Issuer    string `json:"iss"`
	Audience  string `json:"aud"`
	IssuedAt  int64  `json:"iat"`
	ExpiresAt int64  `json:"exp"`
	// Events marks the JWT as no access token. Every release of the sidecar refuses a JWT with this claim, whoever signed it.
	Events struct {
		Assertion struct{} `json:"urn:pinfold:assertion"`
	} `json:"events"`
	Added map[string]string `json:",embed"`
}

func payloadOf(spec *bundle.Assertion, said claims, now int64) *payload {
	p := &payload{claims: said, Issuer: spec.Issuer, Audience: spec.Audience, IssuedAt: now, ExpiresAt: now + lifetimeSeconds, Added: map[string]string{}}
	for _, claim := range said.added {
		p.Added[claim.name] = claim.value
	}
	return p
}
