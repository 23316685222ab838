package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/manifest"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/trial"
)

func (e *explainer) change(format string, args ...any) {
	e.report.Change = strings.TrimSpace(e.report.Change + " " + fmt.Sprintf(format, args...))
}

func propose[T any](e *explainer, kind, name string, spec T) {
	e.report.Manifest += manifest.Render(kind, "", manifest.NameFor(name), spec)
}

func (e *explainer) subjects() []v1alpha1.Subject {
	return []v1alpha1.Subject{{User: v1alpha1.Identifier(e.Subject)}}
}

// advise adds to the report the object that caused the refusal, and the smallest change that would pass the failed stage.
func (e *explainer) advise(stage string) {
	switch stage {
	case "credential":
		e.adviseOnCredential()
	case "sign-out":
		for _, revocation := range e.Objects.Revocations {
			if string(revocation.Spec.User) == e.Subject {
				e.decidedBy("Revocation", revocation.Name)
			}
		}
		e.change("Delete the Revocation, which brings back all that it has ended. Better, unless it has disabled or pauseAPITokens, use a credential that was issued after it.")
	case "scope":
		e.decidedBy("APIToken", e.Token)
		e.change("Give APIToken/%s the scope %s.", e.Token, e.ScopeNeeded)
	case "role":
		e.adviseOnRole()
	case "owner":
		e.change("Only %q may make this request. To open it to others, take owner off the route.", e.Owner)
	case "targets":
		e.adviseOnTargets()
	case "files":
		e.adviseOnFiles()
	case "custom Rego":
		e.change("Change the rule in the Gate's rego that says: %s", e.Message)
	case "body":
		e.change("Raise the route's maxBodyBytes above %d.", e.Route.MaxBodyBytes)
	case "drop box":
		e.adviseOnRenaming()
	default:
		e.adviseOnRequest()
	}
}

// adviseOnRenaming advises on a file that Rego lets into a drop box, but that is too large or cannot be given a new name.
func (e *explainer) adviseOnRenaming() {
	switch e.code {
	case "PAYLOAD_TOO_LARGE":
		e.change("Send a smaller file, or raise the Gate's selfService.shares.maxUploadBytes.")
	case "DENIED_BY_POLICY":
		e.change("The file's new name, such as cv (k3f9x2ab).pdf, must be allowed too. Change the rule in the Gate's rego that says: %s", e.report.Message)
	default:
		e.change("Change the request, as the message says.")
	}
}

func (e *explainer) adviseOnRequest() {
	switch e.code {
	case "NOT_FOUND":
		e.change("Add a route that takes this request to the Gate.")
	case "UNAVAILABLE":
		e.change("Fix what pinfold validate reports.")
	default:
		e.change("Change the request, as the message says.")
	}
}

func (e *explainer) adviseOnCredential() {
	switch {
	case e.code == "BROWSER_CONTEXT":
		e.change("Send no Origin or Referer, or set the route's allowAPITokensInBrowser.")
	case e.code == "ORIGIN_NOT_ALLOWED":
		e.change("Add the page's origin to the Gate's browser.allowedOrigins.")
	case e.code == "PASSWORD_CHANGE_REQUIRED":
		e.change("Have %s change their password, or take mustChangePassword off their Account.", e.Subject)
	case e.code == "LINK_PASSWORD_REQUIRED":
		e.change("Send the cookie that the link's password gives. To try a request without the password, name the Share with --link.")
	case e.code == "UNAVAILABLE" && len(e.Warnings) > 0:
		e.change("Make the issuer's keys reachable from here, or name them by jwksURI or jwks.")
	case e.code == "UNAVAILABLE":
		e.adviseOnRequest()
	case e.Link != "" && slices.Contains(e.Accept, "share"):
		e.decidedBy("Share", e.Link)
		e.change("Have a new link made. One ends when it is revoked or expires, and with its owner's issuer, password, Account or sign-out with includeAPITokens. It is only held up while they are disabled, or must change their password.")
	case !e.Asked && strings.HasPrefix(e.Reason, "the JWT"):
		e.change("Use a JWT that fits the Gate's identity.issuers. %s", e.describeIssuers())
	case e.Credential == "public" && e.Authorization != "" && !strings.Contains(e.Authorization, " "):
		e.change("Write the header as Authorization: Bearer TOKEN.")
	case !e.Asked:
		e.change("Use a credential that is valid. An APIToken is not if it is revoked, expired or retired, has a mistake, or lists other gates, nor once its owner's issuer has left, their password has changed or their Account has gone.")
	default:
		e.change("Call as one of %s, or add %s to the route's accept.", strings.Join(e.Accept, ", "), e.Credential)
	}
}

func (e *explainer) adviseOnRole() {
	switch {
	case e.Role == "keeper" && e.Credential != "daemon":
		e.change("Only the daemon token can hold the role keeper: call with that.")
		return
	case e.Token != "" && !slices.Contains(e.Bundle.Data.Tokens[e.Token].Roles, e.Role):
		e.decidedBy("APIToken", e.Token)
		e.change("Add %s to the roles of APIToken/%s.", e.Role, e.Token)
	}
	if len(e.Permits) == 0 {
		e.change("Give %s the role, with this Permit.", e.Subject)
		propose(e, "Permit", e.Subject+"-"+e.Role, v1alpha1.PermitSpec{Subjects: e.subjects(), Role: v1alpha1.Identifier(e.Role)})
	}
}

func (e *explainer) adviseOnTargets() {
	e.decidedBy("APIToken", e.Token)
	token := e.Bundle.Data.Tokens[e.Token]
	for _, target := range e.Targets {
		spec := v1alpha1.TokenTargetSpec{Type: v1alpha1.Identifier(target.Type), ID: v1alpha1.Identifier(target.ID), Workspace: v1alpha1.Identifier(token.Workspace)}
		name := manifest.NameFor(target.Type + "-" + target.ID)
		switch i := slices.IndexFunc(e.Objects.TokenTargets, func(t *v1alpha1.TokenTarget) bool { return t.Spec == spec }); {
		case slices.Contains(e.Reached, target):
			continue
		case i >= 0:
			name = e.Objects.TokenTargets[i].Name
		default:
			propose(e, "TokenTarget", name, spec)
		}
		e.change("Add the TokenTarget %s to the targets of APIToken/%s.", name, e.Token)
	}
}

func (e *explainer) adviseOnFiles() {
	for _, file := range e.Files {
		if len(file.AllowedBy)+len(file.Shares) == 0 {
			e.adviseOnFile(file)
		}
	}
	if e.report.Change == "" && e.Route.SendRoots != "" {
		e.change("Give %s a PathGrant with list in the bucket of the route's sendRoots.", e.Subject)
	}
}

func (e *explainer) adviseOnFile(file trial.File) {
	bucket, exists := e.Bundle.Data.Buckets[file.Named]
	switch {
	case file.Traversal:
		e.change("Write the path without its dot segment: no grant allows one.")
	case isSparedRoot(file):
		e.change("Delete or move what is in the root, and leave the root itself.")
	case !exists:
		e.change("Apply a FileBucket with the name or alias %q, and a PathGrant in it.", file.Named)
	case file.Bucket == "":
		e.decidedBy("FileBucket", bucket.Name)
		e.change("Use a token of the workspace %q.", bucket.Workspace)
	case missesDropBox(file):
		box := e.Bundle.Data.Shares[file.DropBoxes[0]]
		e.decidedBy("Share", file.DropBoxes[0])
		e.change("PUT one file directly in %s/%s, with no query, on a route whose last wildcard is the file's path.", box.Bucket, box.Root)
		e.change("Any other write needs a Share with write, which can also replace files.")
	case e.Link != "":
		e.decidedBy("Share", e.Link)
		e.change("A link opens only what its Share names and its owner holds now, by a PathGrant that lists share. Have a new one made.")
	case len(e.Bundle.Data.Tokens[e.Token].Files) > 0:
		e.decidedBy("APIToken", e.Token)
		e.change("The token reaches only what is both in its files and in the grants of %s. Make one with %s of %s.", e.Subject, file.Operation, cmp.Or(file.Path, "the whole bucket"))
	default:
		for _, name := range sharesAbove(e.Policy, bucket.Name, file.Path) {
			if slices.Contains(e.Bundle.Data.Shares[name].To, bundle.UserKey(e.Subject)) {
				e.decidedBy("Share", name)
				e.change("Share/%s has ended, lacks %s, or asks for more than its owner may now pass on.", name, file.Operation)
			}
		}
		e.decidedBy("PathGrant", file.CoveredBy...)
		if len(file.CoveredBy) == 0 {
			e.decidedBy("FileBucket", bucket.Name)
		}
		// A new grant is proposed, because adding the operation to an existing grant would give it to all its subjects, under its whole root.
		e.change("Give %s %s of %s, with this PathGrant.", e.Subject, file.Operation, cmp.Or(file.Path, "the whole bucket"))
		if file.Path == "" {
			e.report.Warning = fmt.Sprintf("This would open the whole bucket %s to %s, with everyone else's files.", bucket.Name, e.Subject)
		}
		propose(e, "PathGrant", strings.Join([]string{e.Subject, file.Operation, bucket.Name, file.Path}, "-"), v1alpha1.PathGrantSpec{
			Subjects: e.subjects(), Bucket: v1alpha1.ObjectName(bucket.Name), Root: cmp.Or(file.Path, "/"), Operations: []v1alpha1.Operation{v1alpha1.Operation(file.Operation)},
		})
	}
}
