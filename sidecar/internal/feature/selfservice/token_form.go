package selfservice

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"pinfold.dev/pinfold/internal/writes"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/identity"
	"pinfold.dev/pinfold/sidecar/internal/inventory"
	"pinfold.dev/pinfold/sidecar/internal/locate"
	"pinfold.dev/pinfold/sidecar/internal/page"
	"pinfold.dev/pinfold/sidecar/internal/response"
	"pinfold.dev/pinfold/sidecar/internal/storage"
)

var tokenPage = page.New[*tokenFormView](templates, "frame.html", "token.html")

// maxNameLength is the longest name that a token can have, in characters.
const maxNameLength = 100

// scopes are the levels of access of a token, from the lowest.
var scopes = []page.Option{
	{Value: "read", Label: "View", Hint: "Read what you can read."},
	{Value: "write", Label: "View and change", Hint: "Also add, change and delete, as far as you can."},
	{Value: "full", Label: "Everything", Hint: "Also do what the app keeps for its most trusted tokens."},
}

type tokenFormView struct {
	frame
	Scopes, Folders []page.Option
	// Roles are those that a token can carry.
	Roles   []string
	MaxDays int64
}

func (v *visit) serveTokenForm(ctx context.Context) (response.Response, *response.Refusal) {
	highest := slices.IndexFunc(scopes, func(scope page.Option) bool { return scope.Value == v.spec.Tokens.MaxScope })
	view := &tokenFormView{frame: v.frame(), Scopes: scopes[:highest+1], MaxDays: v.spec.Tokens.MaxAge / page.SecondsPerDay}
	for _, root := range v.me.Own() {
		row := root.Row(v.c)
		view.Folders = append(view.Folders, page.Option{Value: row.ID, Label: row.Title})
	}
	view.Folders = slices.Compact(view.Folders)
	for _, permitted := range v.me.Permitted {
		view.Roles = append(view.Roles, permitted.Role)
	}
	view.Roles = slices.Compact(view.Roles)
	if v.isPost() {
		resp, refusal := v.makeToken(ctx, view)
		if refusal == nil {
			return resp, nil
		}
		v.form.Problem = inFormsWords(refusal)
	}
	v.form.Default("access", "read")
	v.form.Default("days", strconv.FormatInt(view.MaxDays, 10))
	return tokenPage.Form(v.c.Policy.Gate, v.form.Problem, view), nil
}

func (v *visit) makeToken(ctx context.Context, view *tokenFormView) (response.Response, *response.Refusal) {
	c := v.c
	in := tokenRequest{Name: v.form.Value("name"), Scope: v.form.Value("access"), Roles: v.form.Values("role")}
	if in.Name == "" || utf8.RuneCountInString(in.Name) > maxNameLength {
		return response.Response{}, response.Invalid("name", fmt.Sprintf("Give the token a name of at most %d characters.", maxNameLength))
	}
	var filesRefusal, daysRefusal *response.Refusal
	in.Files, filesRefusal = v.tokenFiles(ctx, view.Folders, in.Scope)
	in.Seconds, daysRefusal = v.form.Days(view.MaxDays)
	if refusal := cmp.Or(filesRefusal, daysRefusal); refusal != nil {
		return response.Response{}, refusal
	}
	before := inventory.TokensOf(ctx, c, c.Principal().Subject)
	token, refusal := createToken(ctx, c, in)
	if refusal != nil {
		return response.Response{}, refusal
	}
	v.form.Finish("The token is made. Copy it now, because it is not shown again.", "")
	made := &madeView{frame: v.frame(), Title: "Your token", Row: token.Row(c), Secret: page.Copyable{Kind: "secret", Label: "The token", Text: token.Token}}
	for _, older := range before {
		if c.Policy.Data.Tokens[older.ID].Hash == "" {
			made.Notes = append(made.Notes, "You had as many tokens as you may, so your oldest, “"+older.Name+"”, has ended.")
		}
	}
	made.Notes = append(made.Notes, "A program sends it in the header Authorization, after the word Bearer. Keep it as secret as a password.")
	made.Uses = v.usesOf(ctx, &token)
	return madePage.Render(c.Policy.Gate, http.StatusOK, made), nil
}

// tokenFiles returns what the form holds a token to, or nil for all of the caller's files. A path is never ignored.
func (v *visit) tokenFiles(ctx context.Context, folders []page.Option, scope string) ([]writes.Files, *response.Refusal) {
	id := v.form.Value("folder")
	switch {
	case id == "" && v.form.Value("path") == "":
		return nil, nil
	case id == "" && len(folders) == 1:
		id = folders[0].Value
	}
	root := v.ownRoot(id, "")
	if root == nil {
		return nil, response.Invalid("folder", "Under “Where”, choose the folder that the path is in.")
	}
	allowed := tokenOperations
	if scope == "read" {
		allowed = tokenOperations[:2]
	}
	operations := slices.DeleteFunc(slices.Clone(allowed), func(operation string) bool { return !root.Allows(operation) })
	if len(operations) == 0 || scope != "read" && !root.Allows("write") && !root.Allows("delete") {
		return nil, response.Invalid("folder", "You cannot do that in this folder yourself. Choose another under “Where”, or change “Access”.")
	}
	path, refusal := v.pathIn(root)
	// A token that can write may be meant to make the path.
	if refusal == nil && scope == "read" && !inventory.Covers(path, root.Root) {
		kind, isSure := storage.Find(ctx, v.c, locate.Place{Bucket: root.Bucket, Path: path})
		if kind == storage.Missing && isSure {
			refusal = refuseMissing(path, "")
		}
	}
	return []writes.Files{{Bucket: root.Bucket, Root: path, Operations: operations}}, refusal
}

// usesOf returns commands and addresses with which a new token works, for the first place that it can view.
func (v *visit) usesOf(ctx context.Context, token *inventory.Token) []page.Copyable {
	c := v.c
	finder := locate.For(c.Policy, identity.Token, c.Principal().Subject)
	curl := "curl -H 'Authorization: Bearer " + token.Token + "' "
	for _, place := range v.viewableBy(ctx, token) {
		title := cmp.Or(strings.Trim(place.Path, "/"), "your folders")
		if url := c.Origin() + finder.WebDAV(place); url != c.Origin() && !place.IsFile {
			return []page.Copyable{
				{Kind: "address", Label: "Connect a file manager to this WebDAV address, with any username and the token as the password", Text: url},
				{Kind: "command", Label: "List " + title + " with rclone", Text: "rclone lsf :webdav: --webdav-url '" + url + "' --webdav-bearer-token " + token.Token},
				{Kind: "command", Label: "List " + title + " with curl", Text: curl + "-X PROPFIND -H 'Depth: 1' '" + url + "'"},
			}
		}
		url := finder.Open(place, tokenOperations)
		if url == "" {
			continue
		}
		label := "Fetch " + title + " with curl"
		if storage.IsMissing(ctx, c, url) {
			label += ". It answers 404 for now, because nothing is there yet"
		}
		return []page.Copyable{{Kind: "command", Label: label, Text: curl + "'" + c.Origin() + url + "'"}}
	}
	return nil
}

func (v *visit) viewableBy(ctx context.Context, token *inventory.Token) (places []locate.Place) {
	finder := locate.For(v.c.Policy, identity.Token, v.c.Principal().Subject)
	roots := slices.DeleteFunc(v.me.Own(), func(root inventory.Root) bool {
		return token.Files != nil || !root.Allows("list") || !root.Allows("read")
	})
	// A folder that someone may write in is the likeliest to exist.
	for _, isWritable := range []bool{true, false} {
		for _, root := range roots {
			switch top := (locate.Place{Bucket: root.Bucket}); {
			case root.Allows("write") != isWritable:
			case finder.WebDAV(top) != "":
				// A WebDAV client is led from the top to every root.
				places = append(places, top)
			default:
				places = append(places, root.Place())
			}
		}
	}
	for _, files := range token.Files {
		place := locate.Place{Bucket: files.Bucket, Path: files.Root}
		kind, _ := storage.Find(ctx, v.c, place)
		looksLikeFile := (&bundle.Share{Files: bundle.Files{Root: files.Root}}).IsFile(v.me.OwnIn(files.Bucket)...)
		place.IsFile = kind == storage.File || kind != storage.Folder && looksLikeFile
		if slices.Contains(files.Operations, "read") {
			places = append(places, place)
		}
	}
	return places
}
