package bundles

import (
	"context"
	"crypto/sha256"
	"net/http"
	"slices"
	"strings"
	"time"

	authenticationv1 "k8s.io/api/authentication/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apiserver/pkg/authentication/serviceaccount"

	"pinfold.dev/pinfold/internal/operatorapi"
)

// +kubebuilder:rbac:groups=authentication.k8s.io,resources=tokenreviews,verbs=create,roleName=pinfold-operator-cluster

const (
	// reviewLifetime is how long a TokenReview is cached. A deleted pod's token can keep working for this long, plus one long poll.
	reviewLifetime = time.Minute
	maxSidecars    = 50000
	maxTokenBytes  = 8 << 10
)

var errUnauthenticated = &failure{status: http.StatusUnauthorized, message: "send a service-account token for the audience " + operatorapi.Audience}

// caller is a sidecar whose token the API server has authenticated.
type caller struct {
	username, namespace, account string
	// pod is empty if the token is not bound to a pod.
	pod types.UID
}

func (s *Server) authenticate(ctx context.Context, r *http.Request) (caller, error) {
	token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !isBearer || token == "" || len(token) > maxTokenBytes {
		return caller{}, errUnauthenticated
	}
	key := sha256.Sum256([]byte(token))
	if known, found := s.reviews.Get(key); found {
		return known.(caller), nil
	}
	if err := s.reviewQueue.wait(ctx, r.RemoteAddr); err != nil {
		return caller{}, err
	}
	review := &authenticationv1.TokenReview{Spec: authenticationv1.TokenReviewSpec{Token: token, Audiences: []string{operatorapi.Audience}}}
	if err := s.Live.Create(ctx, review); err != nil {
		return caller{}, err
	}
	user := review.Status.User
	namespace, account, err := serviceaccount.SplitUsername(user.Username)
	// An authenticator that does not support audiences accepts a token for any audience, and then returns no audiences.
	if err != nil || !review.Status.Authenticated || !slices.Contains(review.Status.Audiences, operatorapi.Audience) {
		return caller{}, errUnauthenticated
	}
	c := caller{username: user.Username, namespace: namespace, account: account}
	if pods := user.Extra[serviceaccount.PodUIDKey]; len(pods) == 1 {
		c.pod = types.UID(pods[0])
	}
	s.reviews.Add(key, c, reviewLifetime)
	return c, nil
}
