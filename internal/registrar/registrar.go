// Package registrar turns what a sidecar asks for into objects. It trusts a sidecar with its own Gate and no
// further: each change is held to that Gate's spec, and what it makes counts at that Gate alone.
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
	"pinfold.dev/pinfold/internal/writes"
)

// Registrar writes for one Gate.
type Registrar struct {
	Store Store
	Gate  *v1alpha1.Gate
	// Check returns the first mistake that an object has by itself.
	Check func(metav1.Object) error
	Clock func() time.Time
	// MayHide reports whether a mistake may hide an object of a kind, which then only seems to be gone. It is nil for a
	// Store that takes no object with a mistake.
	MayHide func(kind string) bool
}

// change is one Request under way.
type change struct {
	*Registrar
	by  string
	now time.Time
	// at is when the person asked. What they make is no newer, so a sign-out in between ends it.
	at time.Time
	// maker and tokenCutOffs are the Request's.
	maker        *writes.Vouched
	tokenCutOffs map[string]int64
}

// maxAttempts bounds how often a change begins again after another has got in its way.
const maxAttempts = 8

// Apply is a writes.Func.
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
		return c.bootstrap(ctx, req.Bootstrap)
	case accounts && req.SignUp != nil:
		return c.signUp(ctx, req.SignUp)
	case c.by == "":
	case accounts && req.SetPassword != nil:
		return c.setPassword(ctx, req.SetPassword)
	case tokens && req.CreateToken != nil:
		return c.createToken(ctx, req.CreateToken)
	case tokens && req.EndTokens != nil:
		return c.endTokens(ctx, req.EndTokens.Name)
	case shares && req.CreateShare != nil:
		return c.createShare(ctx, req.CreateShare)
	case shares && req.EndShare != nil:
		return c.endShare(ctx, req.EndShare.Name)
	case req.Vouch != nil:
		return writes.Reply{}, errors.Join(c.confirmInviteClaims(ctx, req.Vouch), c.confirmClaims(ctx, req.Vouch))
	case admin && req.Assign != nil:
		return c.assign(ctx, req.Assign)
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

// Invalid returns the refusal of something that no object may hold.
func Invalid(format string, args ...any) error {
	return refuse(http.StatusBadRequest, "VALIDATION_ERROR", "The request is not valid: "+fmt.Sprintf(format, args...)+".")
}

func overQuota(limit int, what string) error {
	return refuse(http.StatusConflict, "QUOTA_EXCEEDED", fmt.Sprintf("There may be no more than %d %s.", limit, what))
}

// digest stands for some texts where only a name or a label fits.
func digest(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return fmt.Sprintf("%x", sum[:12])
}

// newName returns one that sorts after those of earlier objects.
func (c *change) newName(stem string) string {
	return fmt.Sprintf("%s-%013x%s", stem, c.now.UnixMicro(), strings.ToLower(rand.Text()[:8]))
}

func (c *change) metadata(name string) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Name:        name,
		Labels:      map[string]string{v1alpha1.LabelMadeBy: c.Gate.Name},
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

// getMade refuses an object that was not made at this Gate as if there were none.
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

// madeHere are the labels that isMadeHere looks for.
func (r *Registrar) madeHere() map[string]string {
	return map[string]string{v1alpha1.LabelMadeBy: r.Gate.Name}
}

// checkRoom fails if the Gate has made as many objects of a kind as it may.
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

// longestLifetime keeps an expiry within the years that an object can hold.
const longestLifetime = 100 * 365 * 24 * time.Hour

// expiry returns when something ends that is asked for some seconds or, with zero, for as long as it may be.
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
