package explain

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

// IsOpenReset reports whether an Invite is a password reset that may work at a Gate. Its user's roles, or its maker's, may still keep it shut.
func IsOpenReset(data *bundle.Data, invite *v1alpha1.Invite, now time.Time) bool {
	account, exists := data.Accounts[stored.ResetUser(invite)]
	isFromWeb := invite.Labels[v1alpha1.LabelMadeBy] != ""
	expired := invite.Expiry() != nil && !invite.Expiry().After(now)
	return data.Gate.ResetsPasswords() && exists && account.Stamp == invite.Spec.ReplacesPassword && isFromWeb && !expired
}

// openResets returns the names of the resets that may work now, by user.
func openResets(p Policy) map[string][]string {
	names := map[string][]string{}
	for _, invite := range p.Objects.Invites {
		if IsOpenReset(&p.Bundle.Data, invite, time.Now()) {
			user := stored.ResetUser(invite)
			names[user] = append(names[user], invite.Name)
		}
	}
	return names
}

// whoCanByReset lists who could get the access in found by resetting the password of an Account that has it and holds no role.
func whoCanByReset(ctx context.Context, p Policy, t *trial.Trial, found []Access) (more []Access, _ error) {
	data := &p.Bundle.Data
	if !data.Gate.ResetsPasswords() {
		return nil, nil
	}
	resets := openResets(p)
	admins := Access{Who: "administrators", By: "Gate/" + data.Gate.Name, Note: "by resetting the password of someone who holds no role"}
	for _, user := range slices.Sorted(maps.Keys(data.Accounts)) {
		operations := operationsOf(user, data.Accounts[user], found)
		widened := inOrder(slices.Concat(admins.Operations, operations))
		if operations == nil || len(widened) == len(admins.Operations) && resets[user] == nil {
			continue
		}
		roles, err := t.Roles(ctx, trial.Caller{User: trial.User{Subject: user}})
		if err != nil {
			return nil, err
		}
		if len(roles) > 0 || !t.Live(ctx, user, "") {
			continue
		}
		admins.Operations = widened
		for _, name := range resets[user] {
			more = append(more, Access{Who: "anyone with the reset link", Operations: operations, By: "Invite/" + name, Note: "by choosing the password of " + user})
		}
	}
	if admins.Operations != nil {
		more = append(more, admins)
	}
	return more, nil
}

// operationsOf returns the operations in found that go to an Account's user, by their ID, their email or a group.
func operationsOf(user string, account bundle.Account, found []Access) (operations []string) {
	names := []string{"user " + user, "email " + account.Email, "group " + v1alpha1.GroupAuthenticated}
	for _, group := range account.Groups {
		names = append(names, "group "+group)
	}
	for _, access := range found {
		first, _, _ := strings.Cut(access.Who, " and ")
		if slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, access.Who) || strings.EqualFold(name, first) }) {
			operations = append(operations, access.Operations...)
		}
	}
	return inOrder(operations)
}

// inOrder returns the distinct operations, in their usual order.
func inOrder(operations []string) (ordered []string) {
	for _, operation := range shareOperations {
		if slices.Contains(operations, operation) {
			ordered = append(ordered, operation)
		}
	}
	return ordered
}
