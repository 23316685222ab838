package inventory

import (
	"cmp"
	"strings"

	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/page"
)

// SessionRow describes a session for a page.
func SessionRow(session feature.SessionSummary) page.Row {
	row := page.Row{ID: session.ID, Icon: "device", Title: device(session.UserAgent)}
	row.AddTime("Signed in", session.CreatedAt)
	row.AddTime("last used about", session.UsedAt)
	if session.ClientIP != "" {
		row.Add("from " + session.ClientIP)
	}
	return row
}

// mention is a word of a User-Agent, and the name that a person knows it by.
type mention struct{ word, name string }

// Browsers also mention those that they descend from, so the more specific words come first.
var (
	browsers = []mention{
		{"Edg", "Edge"}, {"OPR/", "Opera"}, {"SamsungBrowser/", "Samsung Internet"}, {"Firefox/", "Firefox"}, {"FxiOS/", "Firefox"},
		{"Chrome/", "Chrome"}, {"CriOS/", "Chrome"}, {"Safari/", "Safari"},
	}
	systems = []mention{
		{"iPhone", "an iPhone"}, {"iPad", "an iPad"}, {"Android", "Android"}, {"Windows", "Windows"}, {"Macintosh", "a Mac"}, {"CrOS", "a Chromebook"},
		{"Linux", "Linux"},
	}
)

// device names the browser and the system in a User-Agent, as in "Firefox on Windows". For any other program, it returns the first word.
func device(userAgent string) string {
	find := func(mentions []mention) string {
		for _, each := range mentions {
			if strings.Contains(userAgent, each.word) {
				return each.name
			}
		}
		return ""
	}
	program, _, _ := strings.Cut(userAgent, " ")
	name := cmp.Or(find(browsers), program, "An unknown program")
	if system := find(systems); system != "" {
		return name + " on " + system
	}
	return name
}
