package feature

import (
	"reflect"

	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

// Passed holds the credentials of one request that the Gate lets go on to the app. Either may be empty.
type Passed struct {
	// Token is the API token in Authorization.
	Token string
	// Parameter is the query parameter with a JWT.
	Parameter request.Pair
}

// MayPass reports whether a credential that has just been verified may go on to the app. It must prove exactly the caller whom the route
// accepted. In Shadow mode, where the app still decides, it is enough that no sign-out has ended it.
func (c *Call) MayPass(holder *identity.Principal) bool {
	if c.Policy.Gate.Shadow {
		return c.Policy.Authorizer.Revoked(holder, false) == nil
	}
	if !c.Accepted() {
		return false
	}
	caller := *c.Principal()
	caller.Place = holder.Place
	return reflect.DeepEqual(&caller, holder)
}
