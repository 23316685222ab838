package admin

import (
	"context"
	"fmt"
	"math"
	"net/url"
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
	"pinfold.dev/pinfold/sidecar/internal/response"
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
}

func (v *visit) showGiveForm(asked *doubt) response.Response {
	view := &giveView{frame: v.frame("access"), Spec: v.spec, IsRole: v.form.Query("page") == "role", Doubt: asked}
	view.Withs = []page.Option{{Value: "person", Label: "A person"}, {Value: "group", Label: "A group"}, {Value: "everyone", Label: "Everyone who is signed in"}}
	view.Levels = []page.Option{inventory.View, inventory.Edit, inventory.Delete}
	if current := v.form.Query("access"); current != "" {
		view.Levels = inventory.WithLevel(view.Levels, inventory.LevelOf(strings.Fields(current)))
	}
	v.form.Default("with", "person")
	v.form.Default("access", inventory.View.Value)
	return givePage.Form(v.c.Policy.Gate, v.form.Problem, view)
}

// changeURL returns the URL of the form that gives an assignment again, or "" if administrators may no longer give it.
func (v *visit) changeURL(a assignmentView) string {
	query := url.Values{"page": {"role"}, "role": {a.Role}, "with": {"person"}, "who": {a.Subject.Name()}}
	switch a.Subject.Group {
	case "":
	case people.Everyone:
		query.Set("with", "everyone")
		query.Del("who")
	default:
		query.Set("with", "group")
	}
	if !a.ExpiresAt.IsZero() {
		query.Set("days", fmt.Sprint(math.Ceil(a.ExpiresAt.Sub(v.c.Time).Hours()/24)))
	}
	mayGive := slices.Contains(v.spec.Roles, a.Role)
	if a.Files != nil {
		mayGive = slices.Contains(v.spec.Buckets, a.Bucket)
		query.Del("role")
		query.Set("page", "folder")
		query.Set("bucket", a.Bucket)
		query.Set("root", a.Root)
		query.Set("access", strings.TrimSpace(strings.Replace(" "+strings.Join(a.Operations, " "), " share", "", 1)))
		if slices.Contains(a.Operations, "share") {
			query.Set("share", "yes")
		}
	}
	if !mayGive {
		return ""
	}
	return pagePath + "?" + query.Encode()
}

// give gives what the form names. If the same subject already has that role or folder from these pages, give changes it.
func (v *visit) give(ctx context.Context) *response.Response {
	wanted, seconds, refusal := v.readGiveForm()
	var asked *doubt
	if refusal == nil {
		wanted.Subject, asked, refusal = v.receiver(ctx)
	}
	earlier := slices.DeleteFunc(listAssignments(v.c, wanted.Files == nil), func(a assignmentView) bool { return !a.isOfSame(&wanted) })
	isSure := asked == nil
	switch {
	case refusal != nil:
	case !isSure && len(earlier) == 0 && !asked.isAnswered:
		return new(v.showGiveForm(asked))
	case seconds != nil && v.makesMeAdmin(wanted.Role, wanted.Subject):
		refusal = refusedSelf
	default:
		refusal = v.replace(ctx, earlier, &wanted, seconds)
	}
	if refusal != nil {
		v.form.Problem = refusal
		return nil
	}
	query := "page=access"
	if isSure && wanted.Subject.User != "" {
		query = personQuery(wanted.Subject.User)
	}
	v.form.Finish(reportGift(&wanted, seconds, len(earlier) > 0, isSure), query)
	return nil
}

func (v *visit) readGiveForm() (wanted assignmentView, seconds *int64, refusal *response.Refusal) {
	seconds, refusal = v.form.Days(maxDays)
	if v.form.Query("page") == "role" {
		wanted.Role = v.form.Value("role")
		return wanted, seconds, refusal
	}
	wanted.Files = &writes.Files{Bucket: v.form.Value("bucket"), Root: v.form.Value("root"), Operations: strings.Fields(v.form.Value("access"))}
	if v.form.Value("share") != "" {
		wanted.Operations = append(wanted.Operations, "share")
	}
	path, err := confine.Parse(wanted.Root)
	if _, templateErr := template.Parse(wanted.Root); wanted.Root == "" || err != nil || templateErr != nil || path.Traversal || len(wanted.Root) > maxRootBytes {
		refusal = response.Invalid("root", "“Folder” is not a path. Write names with one slash between them, as in projects/2026, or / alone for everything.")
	}
	return wanted, seconds, refusal
}

// isOfSame reports whether two assignments give the same subject the same role or folder, whatever their operations and ends.
func (a *assignmentView) isOfSame(other *assignmentView) bool {
	if !people.Same(a.Subject, other.Subject) || a.Role != other.Role {
		return false
	}
	return a.Files == nil || a.Bucket == other.Bucket && strings.Trim(a.Root, "/") == strings.Trim(other.Root, "/")
}

// replace makes an assignment, or changes the first of the earlier ones and removes the rest.
func (v *visit) replace(ctx context.Context, earlier []assignmentView, wanted *assignmentView, seconds *int64) (refusal *response.Refusal) {
	lifetime := endpoint.Lifetime{Seconds: seconds}
	change := permitChange{ExpiresIn: newLifetime{Lifetime: lifetime, isGiven: true}}
	switch isNew := len(earlier) == 0; {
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

func reportGift(a *assignmentView, seconds *int64, isChange, isSure bool) string {
	verb := "is given to"
	if isChange {
		verb = "is changed for"
	}
	report := fmt.Sprintf("%s %s %s", page.Capital(a.what()), verb, people.Describe(a.Subject))
	if a.Files != nil {
		report += ", to " + inventory.Access(a.Operations)
	}
	switch {
	case seconds == nil:
		report += ", with no end."
	case *seconds == page.SecondsPerDay:
		report += ", for one day."
	default:
		report += fmt.Sprintf(", for %d days.", *seconds/page.SecondsPerDay)
	}
	if !isSure {
		report += " It reaches nobody who is known here yet."
	}
	return report
}
