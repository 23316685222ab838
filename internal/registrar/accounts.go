package registrar

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/internal/password"
	"pinfold.dev/pinfold/internal/writes"
)

var (
	errBootstrapped  = refuse(http.StatusNotFound, codeNotFound, "The first account has been made. Sign in.")
	errWrongToken    = refuseField(http.StatusUnauthorized, "INVALID_CREDENTIALS", "token", "The bootstrap token is wrong.")
	errStalePassword = refuse(http.StatusUnauthorized, "INVALID_CREDENTIALS", "The password has just changed. Sign in again.")
	errReadOnly      = refuse(http.StatusConflict, "ACCOUNT_READ_ONLY", "This account is kept in a policy file, or in Git. Ask whoever runs this site to change its password.")
)

// AccountName returns the object name for a user's Account. The name ends in a digest of the user ID, so it is unique.
func AccountName(spec *v1alpha1.AccountSpec) string {
	return strings.ReplaceAll(strings.ToLower(string(spec.Username)), "_", "-") + "-" + digest(spec.UserID())[:12]
}

func (c *change) newAccount(in *writes.NewAccount) (*v1alpha1.Account, error) {
	if err := in.Check(true); err != nil {
		return nil, Invalid("%v", err)
	}
	spec := v1alpha1.AccountSpec{
		Prefix: c.prefix(), Username: v1alpha1.Username(in.Username), Email: v1alpha1.Email(in.Email), EmailUnverified: in.Email != "", PasswordHash: in.PasswordHash,
	}
	c.by = spec.UserID()
	account := &v1alpha1.Account{ObjectMeta: c.metadata(AccountName(&spec)), Spec: spec}
	if in.Form != "" {
		account.Annotations[annotationForm] = digest(in.Form)
	}
	return account, nil
}

// annotationForm holds a digest of the NewAccount's Form.
const annotationForm = "pinfold.dev/form"

// oncePerForm calls create. If that is refused, and the same form has already made the Account, it answers that the Account existed.
func (c *change) oncePerForm(ctx context.Context, in *writes.NewAccount, create func(context.Context, *writes.NewAccount) (writes.Reply, error)) (writes.Reply, error) {
	reply, err := create(ctx, in)
	if _, isRefused := errors.AsType[*writes.Refusal](err); !isRefused || in.Form == "" {
		return reply, err
	}
	name := AccountName(&v1alpha1.AccountSpec{Prefix: c.prefix(), Username: v1alpha1.Username(in.Username)})
	made, getErr := c.Store.Get(ctx, v1alpha1.KindAccount, name)
	if getErr == nil && c.isMadeHere(made) && made.GetAnnotations()[annotationForm] == digest(in.Form) {
		return writes.Reply{Name: name, Existed: true}, nil
	}
	return reply, err
}

// addAccount stores an Account unless admit returns an error. admit may also fill in the Account's fields. Once the Account is stored,
// addAccount reports success, because Settle finishes any later write that failed.
func (c *change) addAccount(ctx context.Context, account *v1alpha1.Account, admit func(context.Context, *register) error) error {
	stored := false
	err := c.changeRegister(ctx, func(ctx context.Context, reg *register) error {
		if err := admit(ctx, reg); err != nil {
			return err
		}
		if _, err := c.create(ctx, account); err != nil {
			return err
		}
		stored = true
		return c.settle(ctx, reg.ledger, account)
	})
	if stored {
		return nil
	}
	return err
}

// bootstrap creates the first Account. Its name may be one that the policy mentions, because the caller holds the server's own secret.
func (c *change) bootstrap(ctx context.Context, in *writes.NewAccount) (writes.Reply, error) {
	account, err := c.newAccount(in)
	if err != nil {
		return writes.Reply{}, err
	}
	account.Annotations[annotationFirst] = "true"
	// The token is read before the Accounts, because it is deleted only after the first Account has been stored.
	token, tokenErr := c.Store.BootstrapToken(ctx)
	reg, err := c.readRegister(ctx)
	switch {
	case err != nil || tokenErr != nil:
		return writes.Reply{}, cmp.Or(err, tokenErr)
	case reg.everHadAccount():
		return writes.Reply{}, errBootstrapped
	case token == "" || subtle.ConstantTimeCompare([]byte(writes.Hash(token)), []byte(writes.Hash(in.Code))) != 1:
		return writes.Reply{}, errWrongToken
	}
	err = c.addAccount(ctx, account, func(_ context.Context, reg *register) error {
		if reg.everHadAccount() {
			return errBootstrapped
		}
		return nil
	})
	reply := writes.Reply{Name: account.Name}
	if err != nil {
		return reply, err
	}
	if err := c.Store.SetBootstrapToken(ctx, ""); err != nil {
		reply.Warning = "The bootstrap token no longer works, but could not be removed. Delete it: it is the file bootstrap-token, or the Secret " + c.Gate.Name + "-bootstrap."
	}
	return reply, nil
}

func (c *change) setPassword(ctx context.Context, in *writes.Password) (writes.Reply, error) {
	known, err := as[*v1alpha1.Account](c.Store.Known(ctx, v1alpha1.KindAccount, nil))
	isTheirs := func(account *v1alpha1.Account) bool {
		return account.Spec.Prefix == c.prefix() && account.Spec.UserID() == c.by
	}
	i := slices.IndexFunc(known, isTheirs)
	if i < 0 {
		return writes.Reply{}, cmp.Or(err, errNotFound)
	}
	object, err := c.Store.Get(ctx, v1alpha1.KindAccount, known[i].Name)
	account, _ := object.(*v1alpha1.Account)
	if account == nil || !isTheirs(account) || password.Stamp(account.Spec.PasswordHash) != in.Stamp {
		return writes.Reply{}, cmp.Or(err, errStalePassword)
	}
	if _, err := password.Parse(in.Hash); err != nil {
		return writes.Reply{}, Invalid("the hash %v", err)
	}
	if in.Rehash {
		account = account.DeepCopy()
		account.Spec.PasswordHash = strings.TrimSpace(in.Hash)
		metav1.SetMetaDataAnnotation(&account.ObjectMeta, stored.AnnotationRehashed, in.Stamp+" "+password.Stamp(account.Spec.PasswordHash))
	} else {
		account = c.withNewPassword(account, in.Hash)
	}
	return writes.Reply{Name: account.Name}, asReadOnly(c.Store.Update(ctx, account))
}

// withNewPassword returns a copy of an Account with another password, which ends all that rested on the old one.
func (c *change) withNewPassword(account *v1alpha1.Account, hash string) *v1alpha1.Account {
	changed := account.DeepCopy()
	changed.Spec.PasswordHash = strings.TrimSpace(hash)
	changed.Spec.PasswordChangedAt = new(metav1.Unix(c.now.Unix(), 0))
	changed.Spec.MustChangePassword = false
	metav1.SetMetaDataAnnotation(&changed.ObjectMeta, stored.AnnotationChosen, password.Stamp(changed.Spec.PasswordHash))
	return changed
}

// asReadOnly turns an Account's ErrReadOnly into a refusal, and returns any other error as it is.
func asReadOnly(err error) error {
	if errors.Is(err, ErrReadOnly) {
		return errReadOnly
	}
	return err
}
