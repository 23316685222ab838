package admin

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"

	"pinfold.dev/pinfold/internal/confine"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/endpoint"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/site"
)

var givePage = newPage[*giveView]("give")

const (
	// maxDays is within the longest life that a Permit or a PathGrant can have.
	maxDays = 36500
	// maxRootBytes is the longest root that a PathGrant can hold.
	maxRootBytes = 1024
)

// giveView is the form that gives a role or a folder, or changes one that was given.
type giveView struct {
	frame
	Spec          *bundle.AdminService
	IsRole        bool
	Withs, Levels []page.Option
	Doubt         *doubt
	// Changed is the assignment that the form changes. It is nil for the form that gives one.
	Changed *page.Row
}

func (v *visit) showGiveForm(asked *doubt) response.Response {
	view := &giveView{frame: v.frame("access"), Spec: v.spec, IsRole: v.form.Query("page") == "role", Doubt: asked}
	view.Withs = []page.Option{{Value: "person", Label: "A person"}, {Value: "group", Label: "A group"}, {Value: "everyone", Label: "Everyone who is signed in"}}
	view.Levels = inventory.Levels
	v.form.Default("with", "person")
	v.form.Default("access", inventory.View.Value)
	return givePage.Form(v.c.Policy.Gate, v.form.Problem, view)
}

// changeURL returns the URL of the form that changes an assignment, or "" if administrators may no longer give it.
func (v *visit) changeURL(a assignmentView) string {
	if a.Files == nil && !slices.Contains(v.spec.Roles, a.Role) || a.Files != nil && !slices.Contains(v.spec.Buckets, a.Bucket) {
		return ""
	}
	return site.AdminPath + "?page=change&id=" + request.EscapeValue(a.ID)
}

var refusedGone = response.Refuse(http.StatusNotFound, response.CodeNotFound, "That is no longer given. Give it again, if you mean to.")

// showChangeForm shows the form that changes an assignment's access and its end. Whom it is for, and what it gives, stay as they are.
func (v *visit) showChangeForm() (response.Response, *response.Refusal) {
	a := describeAssignment(v.c, v.form.Query("id"))
	if a.Subject.Name() == "" {
		return response.Response{}, refusedGone
	}
	view := &giveView{frame: v.frame("access"), IsRole: a.Files == nil, Changed: new(v.assignmentRow(a).Row)}
	if !view.IsRole {
		level := inventory.LevelOf(a.Operations)
		view.Levels = inventory.WithLevel(inventory.Levels, level)
		v.form.Default("access", level.Value)
		if slices.Contains(a.Operations, "share") && v.c.Request.Method != http.MethodPost {
			v.form.Default("share", "yes")
		}
	}
	if !a.ExpiresAt.IsZero() {
		v.form.Default("days", fmt.Sprint(math.Ceil(a.ExpiresAt.Sub(v.c.Time).Hours()/24)))
	}
	return givePage.Form(v.c.Policy.Gate, v.form.Problem, view), nil
}

func (v *visit) change(ctx context.Context) *response.Response {
	a := describeAssignment(v.c, v.form.Query("id"))
	seconds, refusal := v.form.Days(maxDays)
	if a.Files != nil {
		a.Operations = v.operations()
	}
	earlier := v.alike(&a)
	if len(earlier) == 0 {
		refusal = refusedGone
	} else if refusal == nil {
		refusal = v.replace(ctx, earlier, &a, seconds)
	}
	v.report(&a, seconds, refusal, "is changed for", "")
	return nil
}

// give gives what the form names. If the same subject already has that role or folder from these pages, give changes it.
func (v *visit) give(ctx context.Context) *response.Response {
	wanted, seconds, refusal := v.readGiveForm()
	var asked *doubt
	if refusal == nil {
		wanted.Subject, asked, refusal = v.receiver(ctx)
	}
	earlier := v.alike(&wanted)
	verb := "is changed for"
	if len(earlier) == 0 {
		verb = "is given to"
	}
	caveat := ""
	if asked != nil {
		caveat = " It reaches nobody who is known here yet."
	}
	switch {
	case refusal != nil:
	case asked != nil && len(earlier) == 0 && !asked.isAnswered:
		return new(v.showGiveForm(asked))
	case wanted.Files != nil && wanted.Root == "/" && !v.form.IsConfirmed():
		return v.ask("Give "+wanted.what()+" to "+people.Describe(wanted.Subject)+"?", "That takes in every other person's folders there.", "Give everything")
	default:
		refusal = v.replace(ctx, earlier, &wanted, seconds)
	}
	v.report(&wanted, seconds, refusal, verb, caveat)
	return nil
}

// operations returns those that the form asks for.
func (v *visit) operations() []string {
	operations := strings.Fields(v.form.Value("access"))
	if v.form.Value("share") != "" {
		operations = append(operations, "share")
	}
	return operations
}

func (v *visit) readGiveForm() (wanted assignmentView, seconds *int64, refusal *response.Refusal) {
	seconds, refusal = v.form.Days(maxDays)
	if v.form.Query("page") == "role" {
		wanted.Role = v.form.Value("role")
		return wanted, seconds, refusal
	}
	wanted.Files = &writes.Files{Bucket: v.form.Value("bucket"), Root: v.form.Value("root"), Operations: v.operations()}
	path, err := confine.Parse(wanted.Root)
	if _, templateErr := template.Parse(wanted.Root); wanted.Root == "" || err != nil || templateErr != nil || path.Traversal || len(wanted.Root) > maxRootBytes {
		refusal = response.Invalid("root", "“Folder” is not a path. Write names with one slash between them, as in projects/2026, or / alone for everything.")
	}
	return wanted, seconds, refusal
}

// alike returns the assignments that give the same subject the same role or folder as wanted, whatever their operations and ends.
func (v *visit) alike(wanted *assignmentView) []assignmentView {
	return slices.DeleteFunc(listAssignments(v.c, wanted.Files == nil), func(a assignmentView) bool {
		isSameFolder := a.Files == nil || a.Bucket == wanted.Bucket && strings.Trim(a.Root, "/") == strings.Trim(wanted.Root, "/")
		return !people.Same(a.Subject, wanted.Subject) || a.Role != wanted.Role || !isSameFolder
	})
}

// replace makes an assignment, or changes the first of the earlier ones and removes the rest.
func (v *visit) replace(ctx context.Context, earlier []assignmentView, wanted *assignmentView, seconds *int64) (refusal *response.Refusal) {
	lifetime := endpoint.Lifetime{Seconds: seconds}
	change := permitChange{ExpiresIn: newLifetime{Lifetime: lifetime, isGiven: true}}
	isNew := len(earlier) == 0
	switch {
	case seconds != nil && v.makesMeAdmin(wanted.Role, wanted.Subject):
		return refusedSelf
	case isNew && wanted.Files == nil:
		_, refusal = createPermit(ctx, v.c, permitRequest{Subject: wanted.Subject, Role: wanted.Role, Lifetime: lifetime})
	case isNew:
		_, refusal = createGrant(ctx, v.c, grantRequest{Subject: wanted.Subject, Files: *wanted.Files, Lifetime: lifetime})
	case wanted.Files == nil:
		_, refusal = changePermit(ctx, v.c, earlier[0].ID, change)
	default:
		_, refusal = changeGrant(ctx, v.c, earlier[0].ID, grantChange{permitChange: change, Operations: wanted.Operations})
	}
	for i := 1; i < len(earlier) && refusal == nil; i++ {
		refusal = v.remove(ctx, &earlier[i])
	}
	return refusal
}

// report settles a form that gave or changed an assignment. If it did, the page of the receiver, or else the list, says so.
func (v *visit) report(a *assignmentView, seconds *int64, refusal *response.Refusal, verb, caveat string) {
	if refusal != nil {
		v.form.Problem = refusal
		return
	}
	done := fmt.Sprintf("%s %s %s", page.Capital(a.what()), verb, people.Describe(a.Subject))
	if a.Files != nil {
		done += ", to " + inventory.Access(a.Operations)
	}
	switch {
	case seconds == nil:
		done += ", with no end."
	case *seconds == page.SecondsPerDay:
		done += ", for one day."
	default:
		done += fmt.Sprintf(", for %d days.", *seconds/page.SecondsPerDay)
	}
	query := "page=access"
	if a.Subject.User != "" {
		query = personQuery(a.Subject.User)
	}
	v.form.Finish(done+caveat, query)
}
