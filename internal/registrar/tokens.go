package registrar

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/writes"
)

func (c *change) createToken(ctx context.Context, in *writes.Token) (writes.Reply, error) {
	token, err := c.newToken(in)
	if err != nil {
		return writes.Reply{}, err
	}
	older, err := c.owned(ctx, v1alpha1.KindAPIToken)
	if err != nil {
		return writes.Reply{}, err
	}
	token.Name = c.nameAfter("token", older)
	if err := cmp.Or(c.noteGround(ctx, token, &in.Owner), c.checkTargets(ctx, &token.Spec), c.checkHash(ctx, in.Hash), c.checkRoom(ctx, v1alpha1.KindAPIToken)); err != nil {
		return writes.Reply{}, err
	}
	reply, err := c.create(ctx, token)
	if err != nil {
		return reply, err
	}
	// The token is now stored, so a conflict is retried here. Returning ErrConflict would make Apply create a second token.
	for range maxAttempts {
		var ended []string
		ended, err = c.endSurplus(ctx)
		reply.Ended = append(reply.Ended, ended...)
		if !errors.Is(err, ErrConflict) {
			break
		}
	}
	if err != nil {
		// The new token is deleted, because the user will never be shown its secret.
		return writes.Reply{}, fmt.Errorf("ending the oldest tokens: %s", errors.Join(err, c.Store.Delete(ctx, token)).Error())
	}
	return reply, nil
}

var ladder = []string{string(v1alpha1.ScopeRead), string(v1alpha1.ScopeWrite), string(v1alpha1.ScopeFull)}

func (c *change) newToken(in *writes.Token) (*v1alpha1.APIToken, error) {
	limits := c.Gate.Spec.SelfService.Tokens
	maxScope := cmp.Or(string(limits.MaxScope), string(v1alpha1.ScopeWrite))
	rung := slices.Index(ladder, in.Scope)
	if in.Scope == string(v1alpha1.ScopeAgency) {
		// An agency token may write to its targets, so it ranks as write.
		rung = slices.Index(ladder, string(v1alpha1.ScopeWrite))
	}
	switch {
	case in.DisplayName == "":
		return nil, Invalid("give the token a name")
	case slices.ContainsFunc(in.Roles, isReservedRole):
		return nil, errNotGrantable
	case rung < 0:
		return nil, Invalid("scope must be read, write, full or agency")
	case rung > slices.Index(ladder, maxScope):
		return nil, refuse(http.StatusForbidden, "INSUFFICIENT_SCOPE", "A token that is made here has at most the scope "+maxScope+".")
	}
	token := &v1alpha1.APIToken{ObjectMeta: c.ownedMetadata("token"), Spec: v1alpha1.APITokenSpec{
		Hash: in.Hash, Owner: v1alpha1.Identifier(c.by), IssuedAt: new(metav1.NewTime(c.at)), DisplayName: in.DisplayName, DisplayPrefix: in.DisplayPrefix,
		Workspace: v1alpha1.Identifier(in.Workspace), Scope: v1alpha1.TokenScope(in.Scope), Targets: setOf[v1alpha1.ObjectName](in.Targets), Gates: c.thisGate(),
	}}
	token.Spec.Roles = setOf[v1alpha1.Identifier](in.Roles)
	for _, files := range in.Files {
		token.Spec.Files = append(token.Spec.Files, filesOf(files))
	}
	var err error
	token.Spec.ExpiresAt, err = c.expiry(in.ExpiresIn, limits.MaxAge, v1alpha1.DefaultTokenMaxAge)
	return token, err
}

// isReservedRole reports whether no token may carry a role. Any other is harmless, because it counts only while a Permit gives it to the owner.
func isReservedRole(role string) bool {
	return role == v1alpha1.RoleKeeper || strings.HasPrefix(role, "system:")
}

func (c *change) checkTargets(ctx context.Context, spec *v1alpha1.APITokenSpec) error {
	if (spec.Scope == v1alpha1.ScopeAgency) != (len(spec.Targets) > 0) {
		return Invalid("a token with scope agency has targets, and no other does")
	}
	targets, err := as[*v1alpha1.TokenTarget](c.Store.Known(ctx, v1alpha1.KindTokenTarget, nil))
	if err != nil {
		return err
	}
	for _, name := range spec.Targets {
		inWorkspace := func(target *v1alpha1.TokenTarget) bool {
			return target.Name == string(name) && target.Spec.Workspace == spec.Workspace
		}
		if spec.Workspace == "" || !slices.ContainsFunc(targets, inWorkspace) {
			return refuse(http.StatusForbidden, "TARGET_NOT_ALLOWED", "Each target must be in your workspace.")
		}
	}
	return nil
}

// endSurplus deletes the user's ended and surplus tokens. It runs after the new token is stored, so that concurrent requests all count.
func (c *change) endSurplus(ctx context.Context) ([]string, error) {
	tokens, err := as[*v1alpha1.APIToken](c.owned(ctx, v1alpha1.KindAPIToken))
	if err != nil {
		return nil, err
	}
	var ended []*v1alpha1.APIToken
	room := cmp.Or(c.Gate.Spec.SelfService.Tokens.MaxPerUser, v1alpha1.DefaultTokensPerUser)
	for _, token := range slices.Backward(tokens) {
		if room == 0 || token.Spec.Revoked || c.hasEnded(token.Spec.ExpiresAt) {
			ended = append(ended, token)
		} else {
			room--
		}
	}
	return c.deleteTokens(ctx, ended)
}

// endTokens deletes the user's token with the given name. An empty name deletes every token that the user made at this Gate.
func (c *change) endTokens(ctx context.Context, name string) (reply writes.Reply, err error) {
	if name == "" {
		tokens, err := as[*v1alpha1.APIToken](c.owned(ctx, v1alpha1.KindAPIToken))
		if err == nil {
			reply.Ended, err = c.deleteTokens(ctx, tokens)
		}
		return reply, err
	}
	token, err := c.getMade(ctx, v1alpha1.KindAPIToken, name)
	if err != nil || string(token.(*v1alpha1.APIToken).Spec.Owner) != c.by {
		return reply, cmp.Or(err, errNotFound)
	}
	return writes.Reply{Ended: []string{name}}, c.Store.Delete(ctx, token)
}

func (c *change) deleteTokens(ctx context.Context, tokens []*v1alpha1.APIToken) (names []string, _ error) {
	for _, token := range tokens {
		if err := c.Store.Delete(ctx, token); err != nil {
			return names, err
		}
		names = append(names, token.Name)
	}
	return names, nil
}
