package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/policy/bundle"
)

type checkedAccount struct {
	object  *v1alpha1.Account
	account bundle.Account
	// ownsEmail is set if the user can sign in by email. That needs an address that is unique among Accounts, or verified only on this Account.
	ownsEmail bool
}

// accountsIdentity identifies the Accounts with a prefix as if they were an issuer, as stored.IssuerIdentity does for real issuers.
func accountsIdentity(prefix v1alpha1.Prefix) string { return "accounts " + string(prefix) }

// prefixOf returns the longest issuer prefix in the namespace that matches the start of name. The result is in lower case.
func (ns *namespace) prefixOf(name string) (longest string) {
	name = strings.ToLower(name)
	for prefix := range ns.prefixes {
		if len(prefix) > len(longest) && strings.HasPrefix(name, prefix) {
			longest = prefix
		}
	}
	return longest
}

// qualify adds the Accounts' prefix to an email or a group. It reports an error if the result begins with another issuer's longer prefix.
func (ns *namespace) qualify(at field, prefix v1alpha1.Prefix, text string) string {
	name := string(prefix) + text
	checkName(at, name, "")
	if len(ns.prefixOf(name)) > len(prefix) {
		at.invalid(text, "begins with the prefix of an issuer, for which no account can speak: remove it")
	}
	return name
}

func (ns *namespace) checkAccountPrefix(at field, prefix v1alpha1.Prefix) {
	isOurs := func(claim prefixClaim) bool { return claim.issuer == accountsIdentity(prefix) }
	if !slices.ContainsFunc(ns.prefixes[strings.ToLower(string(prefix))], isOurs) {
		at.unresolved(string(prefix), "no Gate has accounts with this prefix: write that of its spec.accounts")
	}
}

// emailClaimOf returns a key that is equal for two Accounts if they would sign in with the same email.
func emailClaimOf(account *v1alpha1.Account) string {
	return string(account.Spec.Prefix) + "@" + fold.Email(string(account.Spec.Email))
}

func (ns *namespace) checkAccounts() {
	ns.accounts = map[string]*checkedAccount{}
	// An invalid Account still reserves its username and email. Otherwise a mistake in one Account could hand them to another.
	names := map[string]int{}
	addresses := map[string]int{}
	verified := map[string]int{}
	for _, object := range ns.objects.Accounts {
		names[object.Spec.UserID()]++
		addresses[emailClaimOf(object)]++
		if !object.Spec.EmailUnverified {
			verified[emailClaimOf(object)]++
		}
	}
	for _, object := range byName(ns.objects.Accounts) {
		at := ns.report.spec(v1alpha1.KindAccount, object.Name)
		spec := &object.Spec
		checked := &checkedAccount{object: object, account: ns.compileAccount(at, object)}
		switch address := emailClaimOf(object); {
		case spec.Email == "":
		case addresses[address] == 1, !spec.EmailUnverified && verified[address] == 1:
			checked.ownsEmail = true
		case spec.EmailUnverified && verified[address] > 0:
			// Another Account has the same address, verified by an administrator, so this Account loses its unverified copy.
			checked.account.Address = ""
		default:
			at.child("email").unresolved(string(spec.Email), "another Account has this email too, so neither signs in by it: change one")
		}
		contested := names[spec.UserID()] > 1
		if contested {
			at.child("username").unresolved(string(spec.Username), "another Account has this name too, so neither signs in: delete one")
		}
		if contested || !at.objectValid() {
			checked = nil
		}
		ns.accounts[spec.UserID()] = checked
	}
}

func (ns *namespace) compileAccount(at field, object *v1alpha1.Account) bundle.Account {
	spec := &object.Spec
	account := bundle.Account{
		Username: string(spec.Username), Address: string(spec.Email), MustChangePassword: spec.MustChangePassword,
		Stamp: password.Stamp(spec.PasswordHash), SetDirectly: !stored.IsReplacedOnWeb(object), CreatedAt: createdAt(object),
	}
	ns.checkAccountPrefix(at.child("prefix"), spec.Prefix)
	if _, err := password.Parse(spec.PasswordHash); err != nil {
		at.child("passwordHash").invalid("", "%v", err)
	}
	if spec.Email != "" && !spec.EmailUnverified {
		account.Email = fold.Email(ns.qualify(at.child("email"), spec.Prefix, string(spec.Email)))
	}
	for i, group := range spec.Groups {
		account.Groups = append(account.Groups, ns.qualify(at.child("groups").index(i), spec.Prefix, string(group)))
	}
	slices.Sort(account.Groups)
	return account
}

func (ns *namespace) checkInvites() {
	for _, object := range ns.objects.Invites {
		at := ns.report.spec(v1alpha1.KindInvite, object.Name)
		ns.checkAccountPrefix(at.child("prefix"), object.Spec.Prefix)
		if object.Spec.ReplacesPassword != "" && madeAtGate(object) == "" {
			at.child("replacesPassword").invalid("", "is set only by Pinfold: reset the password with pinfold account password")
		}
		for i, group := range object.Spec.Groups {
			ns.qualify(at.child("groups").index(i), object.Spec.Prefix, string(group))
		}
	}
}

func (g *gateCompiler) compileAccounts(gate field) {
	at := gate.child("accounts")
	spec := g.spec.Accounts
	if spec == nil {
		return
	}
	accounts := &bundle.Accounts{
		Prefix: string(spec.Prefix), SignUp: string(cmp.Or(spec.SignUp, v1alpha1.SignUpInvite)),
		AddressLimit: failureLimit(at.child("limits.address"), spec.Limits.Address, 5, 15*time.Minute),
		AccountLimit: failureLimit(at.child("limits.account"), spec.Limits.Account, 10, 30*time.Minute),
	}
	if g.ownsPrefix(at.child("prefix"), accounts.Prefix, accountsIdentity(spec.Prefix)) && at.valid() {
		g.config.Accounts = accounts
	}
}

func failureLimit(at field, limit *v1alpha1.FailureLimit, failures int32, per time.Duration) bundle.Limit {
	limit = cmp.Or(limit, &v1alpha1.FailureLimit{})
	return bundle.Limit{Requests: int(cmp.Or(limit.Failures, failures)), Per: seconds(at.child("per"), limit.Per, per), Failures: true}
}

// indexAccounts adds to data the Accounts that have the Gate's prefix, and adds their password hashes to secrets.
func (g *gateCompiler) indexAccounts(data *bundle.Data, secrets bundle.Secrets) {
	if g.config.Accounts == nil {
		return
	}
	data.Accounts = map[string]bundle.Account{}
	data.AccountEmails = map[string]string{}
	for user, checked := range g.ns.accounts {
		if checked == nil || !g.servesAccount(checked) {
			continue
		}
		data.Accounts[user] = checked.account
		secrets[bundle.PasswordOf(user)] = []byte(checked.object.Spec.PasswordHash)
		if checked.ownsEmail {
			data.AccountEmails[fold.Email(checked.account.Address)] = user
		}
	}
}

func (g *gateCompiler) accountRoutes() []builtInRoute {
	if g.spec.Accounts == nil {
		return nil
	}
	closed := g.config.Accounts == nil || g.config.Sessions == nil
	changing := rule{Accept: []string{"user"}, ChangesPassword: true}
	routes := routesWithRule(publicRule, closed, bundle.LoginRoute, bundle.BootstrapPageRoute, bundle.BootstrapRoute, bundle.SignUpPageRoute, bundle.SignUpRoute,
		bundle.ResetPageRoute, bundle.ResetRoute)
	return append(routes, routesWithRule(changing, closed, bundle.PasswordPageRoute, bundle.PasswordRoute)...)
}
