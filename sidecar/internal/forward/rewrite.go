package forward

import (
	"errors"
	"fmt"
	"slices"

	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
)

var (
	errRootListing = errors.New("a listing of your root needs its trailing slash: add one to the path")
	// An app that stops reading at MaxPairs would miss the added default, and use its own default, which was not checked.
	errNoRoomForDefault = fmt.Errorf("with its defaults the query has more than %d parameters: send fewer", request.MaxPairs)
)

// asChecked returns a path and query that make the app do exactly what was checked. It adds the default of each
// missing query parameter, and a trailing slash to a path that lists a root.
func asChecked(c *feature.Call) (rawPath string, query request.Pairs, err error) {
	rawPath = c.URL.RawPath
	query = slices.Clone(c.URL.Query)
	for _, ref := range c.Route.Query {
		if ref.Default != "" && !query.Resembling(ref.Name) {
			query = append(slices.DeleteFunc(query, func(pair request.Pair) bool { return pair.Raw == "" }), request.NewPair(ref.Name, ref.Default))
			if len(query) > request.MaxPairs {
				return "", nil, errNoRoomForDefault
			}
		}
	}
	var slashed []template.Ref
	for _, index := range c.Decision().RootListings {
		ref := c.Asked().Facts.Files[index].Unslashed
		if ref == nil || slices.Contains(slashed, *ref) {
			continue
		}
		slashed = append(slashed, *ref)
		rawPath, err = addSlash(c, *ref, rawPath, query)
		if err != nil {
			return "", nil, err
		}
	}
	if c.Principal().Token != "" {
		err = checkSelectors(c, query)
	}
	return rawPath, query, err
}

var errOtherChoice = errors.New("with its defaults added and its credentials removed, the query would choose another route: send each parameter yourself")

// checkChoice fails if the app might choose another route than the one that was checked, because of the body or of a rewritten query.
// target is the rewritten path and query, or "" if they go on as they came.
func checkChoice(c *feature.Call, target string) error {
	if target != "" && len(c.Route.Selectors) > 0 {
		rewritten, _ := request.ParseURL(target) // Only the query is used, which is set even with an error.
		url := *c.URL
		url.Query = rewritten.Query
		if !c.Route.Takes(c.Request.Method, &url) {
			return errOtherChoice
		}
	}
	return c.CheckBodySelectors()
}

// addSlash appends a slash to the value that ref names. It changes query in place, or returns a changed path.
func addSlash(c *feature.Call, ref template.Ref, rawPath string, query request.Pairs) (string, error) {
	switch ref.Source {
	case template.Query:
		i := slices.IndexFunc(query, func(pair request.Pair) bool { return pair.Name == ref.Name })
		if i >= 0 {
			if value, _ := query[i].Value(); value != "" {
				query[i].Raw += "/"
			}
		}
		return rawPath, nil
	case template.Path:
		if index, _ := c.Route.Pattern.Index(ref.Name); index < len(c.Route.Pattern.Segments)-1 || c.URL.Segments[len(c.URL.Segments)-1] == "" {
			// The URL has a slash after this segment already.
			return rawPath, nil
		}
		slashed := &request.URL{RawPath: rawPath + "/", Segments: append(slices.Clone(c.URL.Segments), ""), Query: query}
		if other, _ := c.Policy.Routes.Find(c.Request.Method, slashed); other != nil && other != c.Route {
			return "", errRootListing
		}
		return slashed.RawPath, nil
	case template.User, template.Client:
		// The app builds this prefix itself, so the request has no value to append a slash to.
		return rawPath, nil
	default:
		return "", errRootListing
	}
}

// checkSelectors fails if a workspace selector, a parameter that chooses the workspace, follows a semicolon in
// the query. Removing that selector would also remove the parameter before the semicolon.
func checkSelectors(c *feature.Call, query request.Pairs) error {
	for _, selector := range c.Policy.Gate.WorkspaceSelectors {
		hidden := func(pair request.Pair) bool {
			return pair.Resembles(selector.Query) && !(request.Pair{Name: pair.Name}).Resembles(selector.Query)
		}
		if selector.Query != "" && slices.ContainsFunc(query, hidden) {
			return fmt.Errorf("the query has %s after a semicolon: leave it out, since an API token has its own workspace", selector.Query)
		}
	}
	return nil
}
