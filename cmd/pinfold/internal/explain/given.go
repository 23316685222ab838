package explain

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// Given says which credentials the app gets with a request. It returns no Check if the request does not go to the app, or if the Gate has
// neither an assertion nor identity.forward. It shows an assertion's claims, and never the JWT.
func Given(gate *bundle.Gate, response trial.Response, grounds *trial.Grounds) []Check {
	if response.Forwarded == nil || grounds.Route.S3 {
		return nil
	}
	var lines []string
	switch {
	case response.ForwardsToken:
		lines = append(lines, "gets the API token")
	case gate.Forward.APITokens && grounds.Token != "" && grounds.Credential != "ticket":
		lines = append(lines, fmt.Sprintf("does not get the API token, which needs gates: [%s], and an Authorization header to itself", gate.Name))
	}
	if response.ForwardsParameter != "" {
		lines = append(lines, "gets the JWT in the parameter "+response.ForwardsParameter)
	}
	if gate.Assertion != nil {
		lines = append(lines, describeAssertion(gate.Assertion, response.Forwarded.Get(gate.Assertion.Header))...)
	}
	if lines == nil {
		return nil
	}
	return []Check{{Name: "app", Result: Passed, Detail: strings.Join(lines, "\n")}}
}

func describeAssertion(spec *bundle.Assertion, value string) []string {
	parts := strings.Split(value, ".")
	switch {
	case len(parts) != 3 && spec.Secret != "":
		return []string{"gets no assertion, since one that its own secret signs is only for the credential user"}
	case len(parts) != 3:
		return []string{"gets no assertion, since the request has no user ID or link"}
	}
	// The Trial has just made this JWT, so it can be decoded.
	payload, _ := base64.RawURLEncoding.DecodeString(parts[1])
	var claims map[string]json.RawMessage
	_ = json.Unmarshal(payload, &claims)
	lines := []string{"gets an assertion in " + spec.Header + ", with:"}
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		if name != "iat" && name != "exp" && name != "events" {
			lines = append(lines, fmt.Sprintf("  %s: %s", name, claims[name]))
		}
	}
	return lines
}
