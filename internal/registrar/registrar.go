// Package registrar writes the objects for the changes that a sidecar requests, such as a new token. It trusts a sidecar only with the
// sidecar's own Gate: each change must be permitted by that Gate's spec, and the new objects apply to that Gate alone.
package registrar

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/writes"
)

// Registrar writes the objects for one Gate.
type Registrar struct {
	Store Store
	Gate  *v1alpha1.Gate
	// Check validates one object alone, and returns its first mistake.
	Check func(metav1.Object) error
	Clock func() time.Time
	// MayHide reports whether a policy mistake may be hiding an object of the kind, so that the object only looks deleted. It is nil if the
	// Store never accepts an object with a mistake.
	MayHide func(kind string) bool
}

// change is the state of one writes.Request while it is applied.
type change struct {
	*Registrar
	by  string
	now time.Time
	// at is when the user asked. New credentials get it as their issue time, so that a sign-out since then ends them too.
	at time.Time
	// maker and tokenCutOffs are copied from the Request's Maker and TokenCutOffs.
	maker        *writes.Confirmation
	tokenCutOffs map[string]int64
}

// maxAttempts limits how often a change is tried when it conflicts with concurrent writes.
const maxAttempts = 8

// Apply checks and stores one requested change, and tries again after a conflict. It is a writes.Func.
func (r *Registrar) Apply(ctx context.Context, req *writes.Request) (reply writes.Reply, err error) {
	now := r.Clock()
	c := &change{Registrar: r, by: req.By, now: now, at: time.Unix(min(req.At, now.Unix()), 0), maker: &req.Maker, tokenCutOffs: req.TokenCutOffs}
	for range maxAttempts {
		reply, err = c.dispatch(ctx, req)
		if !errors.Is(err, ErrConflict) {
			break
		}
	}
	return reply, err
}

func (c *change) dispatch(ctx context.Context, req *writes.Request) (writes.Reply, error) {
	service := cmp.Or(c.Gate.Spec.SelfService, &v1alpha1.SelfService{})
	accounts := c.Gate.Spec.Accounts != nil
	tokens := service.Tokens != nil
	shares := service.Shares != nil
	admin := service.Admin != nil
	switch {
	case accounts && req.Bootstrap != nil:
		return c.oncePerForm(ctx, req.Bootstrap, c.bootstrap)
	case accounts && req.SignUp != nil:
		return c.oncePerForm(ctx, req.SignUp, c.signUp)
	case accounts && req.ShowInvite != nil:
		return c.showInvite(ctx, *req.ShowInvite)
	case admin && accounts && req.ShowReset != nil:
		return c.showReset(ctx, *req.ShowReset)
	case admin && accounts && req.UseReset != nil:
		return c.useReset(ctx, req.UseReset)
	case c.by == "":
	case accounts && req.SetPassword != nil:
		return c.setPassword(ctx, req.SetPassword)
	case tokens && req.CreateToken != nil:
		return c.createToken(ctx, req.CreateToken)
	case tokens && req.EndTokens != nil:
		return c.endTokens(ctx, req.EndTokens.Name)
	case shares && req.CreateShare != nil:
		return c.createShare(ctx, req.CreateShare)
	case shares && req.ChangeShare != nil:
		return c.changeShare(ctx, req.ChangeShare)
	case shares && req.EndShare != nil:
		return c.endShare(ctx, req.EndShare.Name)
	case req.ConfirmClaims != nil:
		return writes.Reply{}, errors.Join(c.confirmInviteClaims(ctx, req.ConfirmClaims), c.confirmClaims(ctx, req.ConfirmClaims))
	case admin && req.Assign != nil:
		return c.assign(ctx, req.Assign)
	case admin && req.ChangePermit != nil:
		return c.changePermit(ctx, req.ChangePermit)
	case admin && req.ChangeGrant != nil:
		return c.changeGrant(ctx, req.ChangeGrant)
	case admin && req.DeletePermit != nil:
		return c.deletePermit(ctx, req.DeletePermit.Name)
	case admin && req.DeleteGrant != nil:
		return c.deleteMade(ctx, v1alpha1.KindPathGrant, req.DeleteGrant.Name)
	case admin && req.Disable != nil:
		return c.disable(ctx, req.Disable)
	case admin && req.EndAnyShare != nil:
		return c.endAnyShare(ctx, req.EndAnyShare.Name)
	case admin && accounts && req.CreateInvite != nil:
		return c.createInvite(ctx, req.CreateInvite)
	case admin && accounts && req.CreateReset != nil:
		return c.createReset(ctx, req.CreateReset)
	case admin && accounts && req.DeleteInvite != nil:
		return c.deleteMade(ctx, v1alpha1.KindInvite, req.DeleteInvite.Name)
	case admin && accounts && req.OpenSignUp != nil:
		return c.openSignUp(ctx, *req.OpenSignUp)
	}
	return writes.Reply{}, refuse(http.StatusNotFound, codeNotFound, "This site does not offer that.")
}

const codeNotFound = "NOT_FOUND"

var errNotFound = refuse(http.StatusNotFound, codeNotFound, "There is no such item. List them again.")

func refuse(status int, code, message string) error {
	return &writes.Refusal{Status: status, Code: code, Message: message}
}

// refuseField is like refuse, and names the member of the user's request that is at fault.
func refuseField(status int, code, field, message string) error {
	return &writes.Refusal{Status: status, Code: code, Message: message, Field: field}
}

// Invalid returns the 400 refusal for a request with a value that an object may not hold.
func Invalid(format string, args ...any) error {
	return refuse(http.StatusBadRequest, "VALIDATION_ERROR", "The request is not valid: "+fmt.Sprintf(format, args...)+".")
}

func overQuota(limit int, what string) error {
	return refuse(http.StatusConflict, "QUOTA_EXCEEDED", fmt.Sprintf("There may be no more than %d %s.", limit, what))
}

// digest returns a short hash of the parts, for use in an object name, a label or the ledger.
func digest(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return fmt.Sprintf("%x", sum[:12])
}

// newName returns a unique object name that contains the current time, so that names sort by age.
func (c *change) newName(stem string) string {
	return fmt.Sprintf("%s-%013x%s", stem, c.now.UnixMicro(), strings.ToLower(rand.Text()[:8]))
}

func (c *change) metadata(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Name:        name,
		Labels:      c.madeHere(),
		Annotations: map[string]string{v1alpha1.AnnotationRequestedBy: c.by},
	}
}

func (r *Registrar) thisGate() []v1alpha1.ObjectName {
	return []v1alpha1.ObjectName{v1alpha1.ObjectName(r.Gate.Name)}
}

func (r *Registrar) isMadeHere(object Object) bool {
	return object != nil && object.GetLabels()[v1alpha1.LabelMadeBy] == r.Gate.Name
}

func (c *change) create(ctx context.Context, object Object) (writes.Reply, error) {
	if err := c.Check(object); err != nil {
		return writes.Reply{}, Invalid("%v", err)
	}
	return writes.Reply{Name: object.GetName()}, c.Store.Create(ctx, object)
}

// update stores a changed copy of a Share, Permit or PathGrant.
func (c *change) update(ctx context.Context, object Object) (writes.Reply, error) {
	if err := c.Check(object); err != nil {
		return writes.Reply{}, Invalid("%v", err)
	}
	return writes.Reply{Name: object.GetName(), ExpiresAt: stored.Seconds(expiryOf(object))}, c.Store.Update(ctx, object)
}

// getLive returns a copy of an unexpired object that was made at this Gate. It returns errNotFound for any other object.
func (c *change) getLive(ctx context.Context, kind, name string) (Object, error) {
	object, err := c.getMade(ctx, kind, name)
	if err != nil || c.hasEnded(expiryOf(object)) {
		return nil, cmp.Or(err, errNotFound)
	}
	return object.DeepCopyObject().(Object), nil
}

// getMade returns an object that was made at this Gate. It returns errNotFound for any other object, as for a missing one.
func (c *change) getMade(ctx context.Context, kind, name string) (Object, error) {
	object, err := c.Store.Get(ctx, kind, name)
	if err == nil && !c.isMadeHere(object) {
		return nil, errNotFound
	}
	return object, err
}

func (c *change) deleteMade(ctx context.Context, kind, name string) (writes.Reply, error) {
	object, err := c.getMade(ctx, kind, name)
	if err != nil {
		return writes.Reply{}, err
	}
	return writes.Reply{Ended: []string{name}}, c.Store.Delete(ctx, object)
}

// madeHere returns the label selector for objects that were made at this Gate.
func (r *Registrar) madeHere() map[string]string {
	return map[string]string{v1alpha1.LabelMadeBy: r.Gate.Name}
}

// checkRoom fails if the Gate has reached its quota of objects of the kind.
func (c *change) checkRoom(ctx context.Context, kind string) error {
	made, err := c.Store.Known(ctx, kind, c.madeHere())
	if len(made) >= maxPerGate[kind] {
		return overQuota(maxPerGate[kind], kind+" objects that are made at this site")
	}
	return err
}

var maxPerGate = map[string]int{
	v1alpha1.KindAPIToken:  100_000,
	v1alpha1.KindPathGrant: 10_000, v1alpha1.KindPermit: 10_000, v1alpha1.KindRevocation: 10_000,
	v1alpha1.KindAccount: 10_000 + roomForInvited, v1alpha1.KindInvite: 1000,
}

// longestLifetime keeps an expiry within the range of years that a Kubernetes timestamp can hold.
const longestLifetime = 100 * 365 * 24 * time.Hour

// expiry returns the time that lies seconds from now. The limit is maxAge, or fallback if maxAge is empty. Zero asks for the limit.
func (c *change) expiry(seconds int64, maxAge v1alpha1.Duration, fallback time.Duration) (*metav1.Time, error) {
	longest, err := time.ParseDuration(cmp.Or(string(maxAge), fallback.String()))
	if err != nil {
		return nil, fmt.Errorf("reading the Gate's maxAge: %w", err)
	}
	limit := int64(longest / time.Second)
	if seconds < 0 || seconds > limit {
		return nil, Invalid("expires_in must be from 1 to %d seconds", limit)
	}
	return new(metav1.Unix(c.now.Unix()+cmp.Or(seconds, limit), 0)), nil
}

func (c *change) hasEnded(expiry *metav1.Time) bool { return expiry != nil && !expiry.After(c.now) }
