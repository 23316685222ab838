package registrar_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/testing/e2e"
	"pinfold.dev/pinfold/internal/testing/policytest"
	"pinfold.dev/pinfold/internal/writes"
)

const day = 24 * time.Hour

var bob = writes.Subject{User: "bob"}

func TestAGateThatOffersNothingTakesNoWrite(t *testing.T) {
	o := open(t, policytest.Library)
	for field := range reflect.TypeFor[writes.Request]().Fields() {
		if field.Type.Kind() == reflect.Pointer && field.Name != "ConfirmClaims" {
			request := writes.Request{By: "lena"}
			reflect.ValueOf(&request).Elem().FieldByIndex(field.Index).Set(reflect.New(field.Type.Elem()))
			o.expect(notFound, request)
		}
	}
}

func TestWhatIsMadeCountsAtOneGateAndNamesWhoAsked(t *testing.T) {
	o := open(t, policytest.People)
	o.expect(stored, newToken("ann", "t"))
	o.expect(stored, newShare("ann", &bob, ""))
	o.expect(stored, writes.Request{By: "ann", Assign: &writes.Assignment{Subject: bob, Role: "curator"}})
	grant := o.expect(stored, writes.Request{By: "ann", Assign: &writes.Assignment{Subject: bob, Files: writes.Files{Bucket: "scans", Root: "a"}}})
	o.expect(stored, writes.Request{By: "ann", Disable: &writes.Disable{User: "bob", Disabled: true}})
	made := o.Objects()
	granted, _ := o.Get(t.Context(), v1alpha1.KindPathGrant, grant.Name)
	equal(t, "gates", fmt.Sprint(made.APITokens[0].Spec.Gates, made.Shares[0].Spec.Gates, made.Permits[0].Spec.Gates, granted.(*v1alpha1.PathGrant).Spec.Gates, *made.Revocations[0].Spec.Gates),
		strings.TrimSpace(strings.Repeat("[library] ", 5)))
	equal(t, "the label", granted.GetLabels()[v1alpha1.LabelMadeBy], "library")
	equal(t, "the annotation", granted.GetAnnotations()[v1alpha1.AnnotationRequestedBy], "ann")
}

func TestOnlyAnOwnerEndsATokenOrAShare(t *testing.T) {
	o := open(t, policytest.People)
	token := &writes.End{Name: o.expect(stored, newToken("ann", "t")).Name}
	share := &writes.End{Name: o.expect(stored, newShare("ann", &bob, "")).Name}
	o.expect(notFound, writes.Request{By: "bob", EndTokens: token})
	o.expect(notFound, writes.Request{By: "bob", EndShare: share})
	o.expect(stored, writes.Request{By: "bob", EndTokens: &writes.End{}})
	equal(t, "tokens", len(o.Objects().APITokens), 1)
	o.expect(stored, writes.Request{By: "ann", EndTokens: token})
	o.expect(stored, writes.Request{By: "ann", EndShare: share})
	equal(t, "the token is gone and the Share is kept", len(o.Objects().APITokens) == 0 && o.Objects().Shares[0].Spec.Revoked, true)
}

func TestOneTokenTooManyEndsTheOldest(t *testing.T) {
	o := open(t, policytest.People)
	oldest := o.expect(stored, newToken("ann", "0")).Name
	o.expect(stored, newToken("bob", "1"))
	o.expect(stored, newToken("ann", "2"))
	equal(t, "ended by the third", len(o.expect(stored, newToken("ann", "3")).Ended), 0)
	equal(t, "ended by the fourth", strings.Join(o.expect(stored, newToken("ann", "4")).Ended, " "), oldest)
	equal(t, "tokens", len(o.Objects().APITokens), 4)
}

func TestSharesAreBoundedForTheGiverAndNotTheReceiver(t *testing.T) {
	o := open(t, policytest.People)
	for range 200 {
		o.expect(stored, newShare("ann", &bob, ""))
	}
	o.expect("409 QUOTA_EXCEEDED", newShare("ann", &bob, ""))
	for i := range 300 {
		o.expect(stored, newShare("ann", nil, fmt.Sprint(i)))
	}
	o.expect("409 QUOTA_EXCEEDED", newShare("ann", nil, "one more"))
	o.expect(stored, newShare("cat", &bob, ""))
	o.expect(stored, newShare("bob", nil, "his own"))
}

func TestAProviderProlongsSubjectsAndNeverAddsOne(t *testing.T) {
	o := open(t, policytest.People)
	claimsWith := func(groups ...string) *writes.Confirmation {
		v := &writes.Confirmation{At: o.now.Unix()}
		for _, group := range groups {
			v.Subjects = append(v.Subjects, writes.Subject{Group: group})
		}
		return v
	}
	confirm := func(after time.Duration, want string, groups ...string) {
		t.Helper()
		o.now = o.now.Add(after)
		o.expect(stored, writes.Request{By: "ann", ConfirmClaims: claimsWith(groups...)})
		equal(t, "subjects", fmt.Sprint(o.Objects().APITokens[0].Spec.OwnerSubjects), want)
	}
	token := newToken("ann", "t")
	token.CreateToken.Owner = *claimsWith("a", "b")
	o.expect(stored, token)
	confirm(13*day, "[{  a}]", "a", "c")
	confirm(13*day, "[{  a}]", "a", "b")
	confirm(15*day, "[]", "a")
}

func TestARepeatChangesNothingUntilTheFirstHasEnded(t *testing.T) {
	o := open(t, policytest.People)
	request := writes.Request{By: "ann", Assign: &writes.Assignment{Subject: bob, Role: "curator", ExpiresIn: 60}}
	o.expect(stored, request)
	equal(t, "existed", o.expect(stored, request).Existed, true)
	o.now = o.now.Add(time.Minute)
	equal(t, "existed, after its end", o.expect(stored, request).Existed, false)
	equal(t, "Permits", len(o.Objects().Permits), 1)
}

func TestTheSweepKeepsAnEndedShareForNinetyDays(t *testing.T) {
	o := open(t, policytest.People+object("Permit", "applied", "{subjects: [{user: a}], role: curator, expiresAt: '2020-01-01T00:00:00Z'}"))
	o.expect(stored, newToken("ann", "t"))
	o.expect(stored, writes.Request{By: "ann", EndShare: &writes.End{Name: o.expect(stored, newShare("ann", &bob, "")).Name}})
	for _, step := range []struct {
		after time.Duration
		want  string
	}{{89 * day, "1 1 1"}, {3 * day, "0 0 1"}} {
		o.now = o.now.Add(step.after)
		e2e.Must(t, o.Registrar().Sweep(t.Context()))
		left := o.Objects()
		equal(t, "tokens, Shares and Permits", fmt.Sprint(len(left.APITokens), len(left.Shares), len(left.Permits)), step.want)
	}
}

func TestAFewGiversCannotFillAReceiverForTheRest(t *testing.T) {
	o := open(t, policytest.People)
	o.seedShares(5000, 200, bob.User)
	o.expect(stored, newShare("giver0", nil, "a link"))
	for range 5 {
		o.expect(stored, newShare("ann", &bob, ""))
	}
	o.expect("409 QUOTA_EXCEEDED", newShare("ann", &bob, ""))
	o.expect(stored, writes.Request{By: "ada", Disable: &writes.Disable{User: "giver0", Disabled: true}})
	o.expect(stored, newShare("ann", &bob, ""))
	o.seedShares(1200, 1, bob.User)
	o.expect("409 QUOTA_EXCEEDED", newShare("cat", &bob, ""))
}

func TestAFewGiversCannotFillTheGateForTheRest(t *testing.T) {
	o := open(t, policytest.People)
	o.seedShares(100_000, 1000, "others")
	o.expect("409 QUOTA_EXCEEDED", newShare("giver0", &bob, ""))
	o.expect(stored, newShare("ann", &bob, ""))
}

// seedShares stores ended Shares that all have the same receiver, with the same number from each giver.
func (o *office) seedShares(count, each int, to string) {
	labels := map[string]string{v1alpha1.LabelMadeBy: "library"}
	subjects := []v1alpha1.Subject{{User: v1alpha1.Identifier(to)}}
	for i := range count {
		e2e.Must(o.t, o.Create(o.t.Context(), &v1alpha1.Share{
			ObjectMeta: metav1.ObjectMeta{Name: fmt.Sprint("seeded-", count, "-", i), Labels: labels},
			Spec:       v1alpha1.ShareSpec{Owner: v1alpha1.Identifier(fmt.Sprint("giver", i/each)), Subjects: subjects, Revoked: true},
		}))
	}
}
