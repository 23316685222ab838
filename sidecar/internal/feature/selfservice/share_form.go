package selfservice

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"pinfold.dev/pinfold/internal/fold"
	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/people"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/storage"
)

var (
	sharePage  = page.New[*shareFormView](templates, "frame.html", "share.html")
	changePage = page.New[*changeFormView](templates, "frame.html", "change.html")
)

type shareFormView struct {
	frame
	Folder        string
	Withs, Levels []page.Option
	MaxDays       int64
	// AsksType is set unless the app can tell a file from a folder for sure.
	AsksType bool
	// Doubt asks whether to share with someone who may not exist. Doubted is the value of the button that does so anyway.
	Doubt, Doubted string
	// AsksAgain is set if a refused form had a password. The page does not show that, and must not let the link be made without it.
	AsksAgain bool
}

var refusedNoFolder = response.Refuse(http.StatusNotFound, response.CodeNotFound, "You have no such folder to share.")

func (v *visit) serveShareForm(ctx context.Context) (response.Response, *response.Refusal) {
	root := v.ownRoot(v.form.Query("folder"), "share")
	if root == nil {
		return response.Response{}, refusedNoFolder
	}
	view := &shareFormView{frame: v.frame(), Folder: inventory.Title(root.Place()), Levels: v.levelsIn(root), MaxDays: v.spec.Shares.MaxAge / page.SecondsPerDay}
	view.AsksType = v.c.App == nil || v.finder.WebDAV(root.Place()) == ""
	view.Withs = []page.Option{{Value: "person", Label: "A person"}, {Value: "group", Label: "A group"}}
	if v.spec.Shares.Links {
		view.Withs = append(view.Withs, page.Option{Value: "link", Label: "Anyone who has a link", Hint: "They need no account."})
	}
	if v.isPost() {
		resp, refusal := v.takeShareForm(ctx, root, view)
		if refusal == nil && view.Doubt == "" {
			return resp, nil
		}
		v.form.Problem = refusal
		view.AsksAgain = v.form.Exact("password") != ""
	}
	v.form.Default("with", "person")
	v.form.Default("access", view.Levels[0].Value)
	v.form.Default("days", strconv.FormatInt(view.MaxDays, 10))
	return sharePage.Form(v.c.Policy.Gate, v.form.Problem, view), nil
}

// levelsIn returns the levels of access that the caller can give in a root, and that the app has routes for.
func (v *visit) levelsIn(root *inventory.Root) (levels []page.Option) {
	for _, level := range inventory.Levels {
		if !slices.ContainsFunc(strings.Fields(level.Value), func(operation string) bool { return !root.Allows(operation) }) {
			levels = append(levels, level)
		}
	}
	if root.Allows("write") && v.finder.Put(root.Place()) != "" {
		levels = append(levels, inventory.DropBox)
	}
	if len(levels) == 0 || levels[0] != inventory.View {
		all := inventory.LevelOf(root.Operations)
		all.Label = "The same as you"
		levels = append(levels, all)
	}
	return levels
}

// takeShareForm makes the share that the form asks for, and returns the page that says so. It sets view.Doubt instead if it must ask first.
func (v *visit) takeShareForm(ctx context.Context, root *inventory.Root, view *shareFormView) (response.Response, *response.Refusal) {
	in, refusal := v.readShareForm(ctx, root, view.MaxDays)
	if refusal != nil {
		return response.Response{}, refusal
	}
	if in.Link {
		return v.makeLink(ctx, in)
	}
	to, doubt, refusal := v.receiver(ctx)
	in.To = &to
	// Sharing something with someone again changes that share, or else the old access would stay beside the new.
	earlier := slices.DeleteFunc(inventory.SharesOf(v.c, v.c.Principal().Subject, &v.me), func(share inventory.Share) bool {
		return !people.Same(share.To, to) || share.Bucket != in.Bucket || strings.Trim(share.Root, "/") != strings.Trim(in.Root, "/")
	})
	view.Doubted = people.Describe(to)
	switch {
	case refusal != nil:
		return response.Response{}, refusal
	case doubt != "" && len(earlier) == 0 && v.form.Exact("anyway") != view.Doubted:
		view.Doubt = doubt
		return response.Response{}, nil
	}
	share, refusal := v.replace(ctx, earlier, in)
	if refusal != nil {
		return response.Response{}, inFormsWords(refusal)
	}
	v.form.Finish(v.reportShare(&share.Share, doubt == ""), "")
	return v.showHome(ctx)
}

// replace makes a share, or changes the first of the earlier ones and ends the rest.
func (v *visit) replace(ctx context.Context, earlier []inventory.Share, in shareRequest) (shareView, *response.Refusal) {
	if len(earlier) == 0 {
		return createShare(ctx, v.c, in)
	}
	share, refusal := changeShare(ctx, v.c, earlier[0].ID, shareChange{Lifetime: in.Lifetime, Operations: in.Operations})
	for _, other := range earlier[1:] {
		if refusal == nil {
			refusal = endShare(ctx, v.c, other.ID)
		}
	}
	return share, refusal
}

func (v *visit) readShareForm(ctx context.Context, root *inventory.Root, maxDays int64) (in shareRequest, refusal *response.Refusal) {
	in.Bucket = root.Bucket
	in.Link = v.form.Value("with") == "link"
	in.Operations = strings.Fields(v.form.Value("access"))
	if typed := v.form.Exact("password"); in.Link && typed != "" {
		in.Password = &typed
	} else if in.Link && v.form.Value("had-password") != "" {
		return in, response.Invalid("password", "Type the password again. To make the link without one, press Share once more.")
	}
	var pathRefusal, daysRefusal *response.Refusal
	in.Root, pathRefusal = v.pathIn(root)
	in.Seconds, daysRefusal = v.form.Days(maxDays)
	if refusal := cmp.Or(pathRefusal, daysRefusal); refusal != nil {
		return in, refusal
	}
	in.RootType, refusal = v.typeOf(ctx, root, in.Files)
	if refusal == nil && in.RootType == bundle.RootFile && slices.Contains(in.Operations, "create") {
		refusal = response.Invalid("path", "A drop box is a folder, and "+in.Root+" is a file.")
	}
	return in, refusal
}

// typeOf returns the root_type of a new share. The app is asked, which also tells whether the path exists. Where its answer is not sure,
// the form's own choice comes first.
func (v *visit) typeOf(ctx context.Context, root *inventory.Root, files writes.Files) (string, *response.Refusal) {
	if inventory.Covers(files.Root, root.Root) {
		return bundle.RootFolder, nil
	}
	kind, isSure := storage.Find(ctx, v.c, locate.Place{Bucket: files.Bucket, Path: files.Root})
	chosen := v.form.Value("type")
	// A drop box may be meant to make its folder.
	isMissing := kind == storage.Missing && !inventory.OnlyStores(files.Operations)
	switch {
	case chosen != "" && !isSure:
		return chosen, nil
	case kind == storage.File || kind == storage.Folder:
		return inventory.RootType(kind == storage.File), nil
	case isMissing && isSure:
		return "", refuseMissing(files.Root, "")
	case isMissing:
		return "", refuseMissing(files.Root, " To share it anyway, say under “It is” what it is.")
	case strings.HasSuffix(v.form.Value("path"), "/"):
		return bundle.RootFolder, nil
	}
	return "", nil
}

func refuseMissing(path, advice string) *response.Refusal {
	return response.Invalid("path", "There is no folder or file at "+path+". Check its spelling, and its capital letters."+advice)
}

// receiver returns who the form names. doubt is empty if they are known to exist. It never depends on whether anyone holds an email or a
// group, which only an administrator may learn.
func (v *visit) receiver(ctx context.Context) (to writes.Subject, doubt string, _ *response.Refusal) {
	c := v.c
	typed := v.form.Value("who")
	isGroup := v.form.Value("with") == "group"
	if !identity.Assertable(typed) {
		return to, "", response.Invalid("who", "Write who to share with, under “Their name”.")
	}
	to = people.Guess(c, typed, isGroup)
	if isGroup {
		if group := people.GroupNamed(c, typed, v.me.Groups); group != "" {
			return writes.Subject{Group: group}, "", nil
		}
		return to, "You are not in a group called " + to.Group + ", so this page cannot tell whether there is one. Its name must match exactly, capital letters too.", nil
	}
	person, refusal := people.Named(ctx, c, v.form.Exact("who"))
	if person != nil {
		to = writes.Subject{User: person.Subject}
	}
	switch {
	case refusal != nil:
		return to, "", refusal
	case to.User == c.Principal().Subject, to.Email != "" && fold.Email(to.Email) == v.me.Email:
		return to, "", response.Invalid("who", "That is you. Under “Their name”, write someone else.")
	case person != nil:
		return to, "", nil
	case to.Email != "":
		return to, "This page cannot tell whether anyone signs in as " + to.Email + ". The share reaches only someone whose address an administrator " +
			"or their sign-in service has confirmed. A username is surer.", nil
	case !people.CanExist(c.Policy.Gate, to.User):
		return to, "", response.Invalid("who", "Nobody can be called “"+typed+"”. Under “Their name”, write their username or their email.")
	}
	return to, "Nobody here is called " + to.User + ". Check the spelling. If you go on, the share waits for whoever gets exactly that name.", nil
}

// inFormsWords rewords a refusal that speaks of the API's members.
func inFormsWords(refusal *response.Refusal) *response.Refusal {
	if refusal != refusedGift {
		return refusal
	}
	reworded := *refusal
	reworded.Message = "You cannot give more than you have there. Choose less under “Access”."
	return &reworded
}

// reportShare says what a share now gives. isSure is false if its receiver may not exist.
func (v *visit) reportShare(share *inventory.Share, isSure bool) string {
	report := fmt.Sprintf("%s is shared with %s, who can %s.", inventory.Title(share.Place()), share.Receiver(), inventory.Access(share.Operations))
	if !isSure {
		report = fmt.Sprintf("The share of %s is saved for %s. It reaches nobody unless that matches exactly.", inventory.Title(share.Place()), share.Receiver())
	}
	return report + v.stillShared(share, share.Operations)
}

// stillShared returns a sentence if another of the caller's shares may give a share's receiver more than operations on the same files. Who
// holds an email or a group is not the caller's to learn, so every share with one counts.
func (v *visit) stillShared(share *inventory.Share, operations []string) (sentence string) {
	for _, other := range inventory.SharesOf(v.c, share.Giver, &v.me) {
		givesMore := slices.ContainsFunc(other.Operations, func(operation string) bool { return !slices.Contains(operations, operation) })
		isAbove := other.Bucket == share.Bucket && inventory.Covers(other.Root, share.Root)
		access := inventory.Access(other.Operations)
		title := inventory.Title(other.Place())
		switch {
		case other.ID == share.ID || share.Link || other.Link || !isAbove || !givesMore:
		case people.Same(other.To, share.To):
			return fmt.Sprintf(" They can still %s, because you have also shared %s with them.", access, title)
		case other.To.User == "" || share.To.User == "":
			sentence = fmt.Sprintf(" You also share %s with %s. If that takes them in, they can still %s.", title, other.Receiver(), access)
		}
	}
	return sentence
}

func (v *visit) makeLink(ctx context.Context, in shareRequest) (response.Response, *response.Refusal) {
	c := v.c
	if inventory.OnlyStores(in.Operations) && locate.For(c.Policy, identity.Share, "").Put(locate.Place{Bucket: in.Bucket, Path: in.Root}) == "" {
		return response.Response{}, response.Invalid("access", "This site takes no uploads by link. Choose something else under “Access”.")
	}
	link, refusal := createShare(ctx, c, in)
	if refusal != nil {
		return response.Response{}, inFormsWords(refusal)
	}
	v.form.Finish("The link is made. Copy it now, because it is not shown again.", "")
	view := &madeView{frame: v.frame(), Title: "Your link", Row: link.Row(c), Secret: page.Copyable{Kind: "link", Label: "The link", Text: link.URL}}
	if link.URL == "" {
		view.Secret = page.Copyable{Kind: "secret", Label: "This site has no page for the link. Add this to the query of the app's own address for it", Text: "share=" + link.Secret}
	}
	if link.HasPassword {
		view.Notes = []string{"Send the password by another way than the link. You are not asked for it yourself while you are signed in."}
	}
	if slices.Contains(link.Operations, "write") {
		view.Notes = append(view.Notes, "In a browser, they can edit only as far as the folder's own page offers it. To collect files, make a drop box.")
	}
	return madePage.Render(c.Policy.Gate, http.StatusOK, view), nil
}

type changeFormView struct {
	frame
	Row     page.Row
	Levels  []page.Option
	MaxDays int64
}

func (v *visit) serveChangeForm(ctx context.Context) (response.Response, *response.Refusal) {
	share, refusal := ownShare(ctx, v.c, v.form.Query("id"))
	if refusal != nil {
		return response.Response{}, refusal
	}
	view := &changeFormView{frame: v.frame(), Row: v.shareRow(share.Share), MaxDays: v.spec.Shares.MaxAge / page.SecondsPerDay}
	for _, root := range v.me.Own() {
		if root.Bucket == share.Bucket && root.Allows("share") && inventory.Covers(root.Root, share.Root) {
			for _, level := range v.levelsIn(&root) {
				view.Levels = inventory.WithLevel(view.Levels, level)
			}
		}
	}
	view.Levels = slices.DeleteFunc(view.Levels, func(level page.Option) bool { return share.IsFile && level == inventory.DropBox })
	current := inventory.LevelOf(share.Operations)
	view.Levels = inventory.WithLevel(view.Levels, current)
	if v.isPost() {
		change := shareChange{Operations: strings.Fields(v.form.Value("access"))}
		change.Seconds, refusal = v.form.Days(view.MaxDays)
		if refusal == nil {
			share, refusal = changeShare(ctx, v.c, share.ID, change)
		}
		if refusal == nil {
			done := fmt.Sprintf("The share of %s now lets %s %s.", inventory.Title(share.Place()), share.Receiver(), inventory.Access(share.Operations))
			v.form.Finish(done+v.stillShared(&share.Share, share.Operations), "")
			return v.showHome(ctx)
		}
		v.form.Problem = inFormsWords(refusal)
	}
	v.form.Default("access", current.Value)
	return changePage.Form(v.c.Policy.Gate, v.form.Problem, view), nil
}
