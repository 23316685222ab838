package explain

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/lestrrat-go/jwx/v3/jws"
	"github.com/lestrrat-go/jwx/v3/jwt"
)

// describeRefusedJWT returns a line with the bearer JWT's unverified iss, aud, kid and exp, or "" if the request has no JWT.
func (e *explainer) describeRefusedJWT() string {
	_, text, _ := strings.Cut(e.Authorization, " ")
	encoded := []byte(strings.TrimSpace(text))
	message, err := jws.Parse(encoded, jws.WithCompact())
	if err != nil {
		return ""
	}
	claims, err := jwt.ParseInsecure(encoded)
	if err != nil {
		return ""
	}
	issuer, _ := claims.Issuer()
	audiences, _ := claims.Audience()
	keyID, _ := message.Signatures()[0].ProtectedHeaders().KeyID()
	expiry := "none"
	if at, expires := claims.Expiration(); expires {
		expiry = at.UTC().Format(time.RFC3339)
	}
	return fmt.Sprintf("\nunverified, it has iss %q, aud %q, kid %q and exp %s", issuer, strings.Join(audiences, " "), keyID, expiry)
}

func (e *explainer) describeIssuers() string {
	var issuers []string
	for _, issuer := range e.Bundle.Data.Gate.Issuers {
		issuers = append(issuers, fmt.Sprintf("iss %s with aud %s", cmp.Or(issuer.Issuer, "of any value"), cmp.Or(strings.Join(issuer.Audiences, " or "), "of any value")))
	}
	return "The Gate takes " + cmp.Or(strings.Join(issuers, "; and "), "no JWT") + "."
}
