package diff

import (
	"context"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/policy/bundle"
)

const administrators = "administrators"

// compareSelfService compares password resets and the size of uploads. It reads the bundles, because resets depend on other Gates too.
func (c *comparison) compareSelfService() {
	was := &c.before.data.Gate
	is := &c.after.data.Gate
	if was.ResetsPasswords() != is.ResetsPasswords() {
		c.note(lossIf(was.ResetsPasswords()), administrators, "resetting the password of anyone who holds no role, and so becoming that person")
	}
	before := uploadLimit(was)
	after := uploadLimit(is)
	if before != after && before != 0 && after != 0 {
		c.note(lossIf(after < before), "holders of drop boxes", "adding files of %d to %d bytes", min(before, after)+1, max(before, after))
	}
}

// uploadLimit returns the size of the largest file that a drop box takes, or zero if the Gate has no Shares.
func uploadLimit(gate *bundle.Gate) int64 {
	if gate.SelfService == nil || gate.SelfService.Shares == nil {
		return 0
	}
	return gate.SelfService.Shares.MaxUploadBytes
}

// noteIfResettable notes the loss of a role that may have been the last to keep administrators from resetting an Account's password.
func (c *comparison) noteIfResettable(ctx context.Context, who caller, role string) {
	gate := &c.after.data.Gate
	if !gate.ResetsPasswords() || !who.isSubject || !c.after.admits(ctx, who.after, c.now) {
		return
	}
	kind, name, _ := strings.Cut(who.subject, ":")
	_, hasAccount := c.after.data.Accounts[name]
	if who.subject == everyone || kind == "user" && hasAccount || kind != "user" && strings.HasPrefix(name, gate.Accounts.Prefix) {
		c.note(Unknown, administrators, "without the role %s, %s may hold none, so that their password can be reset", role, who.name)
	}
}

// unjudgedSpec returns a copy of a Gate's selfService without the settings that compareSelfService judges.
func unjudgedSpec(spec *v1alpha1.SelfService) *v1alpha1.SelfService {
	spec = spec.DeepCopy()
	if spec != nil && spec.Shares != nil {
		spec.Shares.MaxUploadBytes = 0
	}
	if spec != nil && spec.Admin != nil {
		spec.Admin.ResetPasswords = false
	}
	return spec
}

// unjudgedGate is like unjudgedSpec, for the compiled Gate.
func unjudgedGate(gate bundle.Gate) bundle.Gate {
	if gate.SelfService == nil {
		return gate
	}
	service := *gate.SelfService
	if service.Shares != nil {
		service.Shares = new(*service.Shares)
		service.Shares.MaxUploadBytes = 0
	}
	if service.Admin != nil {
		service.Admin = new(*service.Admin)
		service.Admin.ResetPasswords = false
	}
	gate.SelfService = &service
	return gate
}
