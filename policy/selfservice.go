package policy

import (
	"cmp"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"pinfold.dev/pinfold/api/v1alpha1"
	"pinfold.dev/pinfold/internal/ground/stored"
	"pinfold.dev/pinfold/policy/bundle"
)

// madeAtGate returns the name of the Gate whose self-service was used to make an object, or "" if the object was made in another way.
func madeAtGate(object metav1.Object) string { return object.GetLabels()[v1alpha1.LabelMadeBy] }

// createdAt returns an object's creation time in Unix seconds, or zero if the object has none.
func createdAt(object metav1.Object) int64 { return max(object.GetCreationTimestamp().Unix(), 0) }

func (g *gateCompiler) compileSelfService(gate field) {
	for i, role := range g.spec.Roles {
		if role.Name == keeperRole && role.Grantable {
			gate.child("roles").index(i).child("grantable").warn("", "keeper is never grantable: remove this")
		}
	}
	at := gate.child("selfService")
	spec := g.spec.SelfService
	if spec == nil {
		return
	}
	service := &bundle.SelfService{}
	if tokens := spec.Tokens; tokens != nil {
		service.Tokens = &bundle.TokenService{
			MaxScope: string(cmp.Or(tokens.MaxScope, "write")), MaxAge: seconds(at.child("tokens.maxAge"), tokens.MaxAge, v1alpha1.DefaultTokenMaxAge),
		}
	}
	if shares := spec.Shares; shares != nil {
		service.Shares = &bundle.ShareService{
			MaxAge: seconds(at.child("shares.maxAge"), shares.MaxAge, v1alpha1.DefaultShareMaxAge), Links: !shares.DisableLinks,
			MaxUploadBytes: cmp.Or(shares.MaxUploadBytes, v1alpha1.DefaultMaxUploadBytes),
		}
	}
	if admin := spec.Admin; admin != nil {
		service.Admin = &bundle.AdminService{
			Roles: sortedStrings(g.spec.GrantableRoles()), Buckets: sortedStrings(admin.Buckets), Groups: sortedStrings(admin.Groups), OpenSignUp: admin.OpenSignUp,
			ResetPasswords: g.spec.Accounts != nil && stored.AllowResets(g.ns.objects.Gates, g.spec.Accounts.Prefix),
		}
		for i, bucket := range admin.Buckets {
			g.ns.checkBucketName(at.child("admin.buckets").index(i), string(bucket))
		}
	}
	if at.valid() {
		g.config.SelfService = service
	}
}

func (g *gateCompiler) selfServiceRoutes() (routes []builtInRoute) {
	spec := g.spec.SelfService
	if spec == nil {
		return nil
	}
	add := func(on bool, r rule, matches ...string) {
		if on {
			routes = append(routes, routesWithRule(r, g.config.SelfService == nil, matches...)...)
		}
	}
	user := rule{Accept: []string{"user"}}
	add(true, user, bundle.HomeRoute, bundle.HomeFormRoute, bundle.MeRoute, bundle.ListSessionsRoute, bundle.EndOneSessionRoute, bundle.EndSessionsRoute)
	add(spec.Tokens != nil, user, bundle.CreateTokenRoute, bundle.ListTokensRoute, bundle.EndTokenRoute, bundle.EndTokensRoute)
	add(spec.Shares != nil, user, bundle.CreateShareRoute, bundle.ListSharesRoute, bundle.ChangeShareRoute, bundle.EndShareRoute)
	add(spec.Shares != nil, publicRule, bundle.UnlockLinkRoute, bundle.ListLinksRoute)

	admin := rule{Accept: []string{"user"}, Role: v1alpha1.RoleAdmin}
	add(spec.Admin != nil, admin, bundle.AdminPageRoute, bundle.AdminFormRoute, bundle.ListPermitsRoute, bundle.CreatePermitRoute, bundle.DeletePermitRoute,
		bundle.ListGrantsRoute, bundle.CreateGrantRoute, bundle.DeleteGrantRoute, bundle.SignOutUserRoute, bundle.DisableUserRoute, bundle.EnableUserRoute,
		bundle.ListInvitesRoute, bundle.CreateInviteRoute, bundle.DeleteInviteRoute, bundle.ListAccountsRoute, bundle.AllSessionsRoute,
		bundle.ChangePermitRoute, bundle.ChangeGrantRoute, bundle.ListUsersRoute, bundle.ShowUserRoute, bundle.ResetUserRoute,
		bundle.ShowSettingsRoute, bundle.ChangeSettingsRoute, bundle.AuditRoute, bundle.AuditStreamRoute)
	add(spec.Admin != nil && spec.Shares != nil, admin, bundle.AllSharesRoute, bundle.EndAnyShareRoute)
	for i := range routes {
		routes[i].stream = routes[i].match == bundle.AuditStreamRoute
	}
	return routes
}

// indexSelfService indexes what users and administrators made at the Gate. Tokens are indexed even after selfService is turned off.
func (g *gateCompiler) indexSelfService(data *bundle.Data) {
	data.Owned = map[string]bundle.Owned{}
	for _, checked := range g.ns.tokens {
		if _, live := data.Tokens[checked.object.Name]; live && madeAtGate(checked.object) == g.config.Name {
			owned := data.Owned[checked.token.Owner]
			owned.Tokens = append(owned.Tokens, checked.object.Name)
			data.Owned[checked.token.Owner] = owned
		}
	}
	for _, checked := range g.ns.shares {
		if share, known := data.Shares[checked.object.Name]; known && !share.Ended && madeAtGate(checked.object) == g.config.Name {
			owned := data.Owned[share.Owner]
			owned.Shares = append(owned.Shares, checked.object.Name)
			data.Owned[share.Owner] = owned
		}
	}
	g.markOwnersAwaitingClaims(data)
	if service := g.config.SelfService; service != nil && service.Admin != nil {
		data.Assignments = g.assignments()
		data.Invites = g.invites()
	}
}

func (g *gateCompiler) assignments() map[string]bundle.Assignment {
	index := map[string]bundle.Assignment{}
	add := func(object metav1.Object, subjects []string, assignment bundle.Assignment) {
		if madeAtGate(object) == g.config.Name {
			assignment.Subject = subjects[0]
			assignment.By = object.GetAnnotations()[v1alpha1.AnnotationRequestedBy]
			assignment.CreatedAt = createdAt(object)
			index[object.GetName()] = assignment
		}
	}
	for _, c := range g.ns.permits {
		add(c.object, c.subjects, bundle.Assignment{Role: c.permit.Role, ExpiresAt: c.permit.ExpiresAt})
	}
	for _, c := range g.ns.grants {
		add(c.object, c.subjects, bundle.Assignment{Files: bundle.Files{Bucket: c.grant.Bucket, Root: c.grant.Root, Operations: c.grant.Operations}, ExpiresAt: c.grant.ExpiresAt})
	}
	return index
}

func (g *gateCompiler) invites() map[string]bundle.Invite {
	index := map[string]bundle.Invite{}
	for _, object := range g.ns.objects.Invites {
		if spec := &object.Spec; madeAtGate(object) == g.config.Name && spec.ClaimedBy == "" {
			index[object.Name] = bundle.Invite{
				Username: string(spec.Username), Email: string(spec.Email), Groups: sortedStrings(spec.Groups), Reusable: spec.Reusable,
				IsReset: spec.ReplacesPassword != "",
				By:      object.Annotations[v1alpha1.AnnotationRequestedBy], CreatedAt: createdAt(object), ExpiresAt: stored.Seconds(object.Expiry()),
				ClaimsDigest: g.compileOwnerClaims("", spec.MakerClaims).ClaimsDigest,
			}
		}
	}
	return index
}
