package admin

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"pinfold.dev/pinfold/internal/audit"
)

// eventView is a line of the history. It is decoded only if it is shown, because a page would otherwise decode tens of thousands.
type eventView struct {
	ID   uint64         `json:"id"`
	Line jsontext.Value `json:",embed"`
}

func (e eventView) Key() string { return fmt.Sprintf("%020d", e.ID) }

func (e eventView) entry() *audit.Entry {
	entry := &audit.Entry{}
	_ = json.Unmarshal(e.Line, entry) // A damaged line is shown as an event of no known kind.
	return entry
}

// filter selects history events. An empty field matches every event. The field event may list several names, with commas between them.
// The field after holds an event's ID or an RFC 3339 time.
type filter struct{ event, outcome, user, after string }

func filterOf(parameter func(name string) string) filter {
	return filter{event: parameter("event"), outcome: parameter("outcome"), user: parameter("user"), after: parameter("after")}
}

var errAfter = errors.New("after must be an event's id, or a time such as 2030-01-01T00:00:00Z")

// matcher returns a function that tests a line against every field but after. It looks for the members as they are encoded, which is
// exact: a line is one flat object, and a quote inside any of its strings is escaped.
func (f filter) matcher() func(line []byte) bool {
	var conditions [][][]byte
	require := func(values []string, members ...string) {
		var spellings [][]byte
		for _, value := range values {
			quoted, _ := jsontext.AppendQuote(nil, value) // Text that is not UTF-8 is replaced, as it was in the line.
			for _, member := range members {
				spellings = append(spellings, fmt.Appendf(nil, "%q:%s", member, quoted))
			}
		}
		if values[0] != "" || len(values) > 1 {
			conditions = append(conditions, spellings)
		}
	}
	require(strings.Split(strings.ReplaceAll(f.event, " ", ""), ","), "event")
	require([]string{f.outcome}, "outcome")
	require([]string{f.user}, "subject", "target", "by")
	return func(line []byte) bool {
		isIn := func(spelling []byte) bool { return bytes.Contains(line, spelling) }
		return !slices.ContainsFunc(conditions, func(spellings [][]byte) bool { return !slices.ContainsFunc(spellings, isIn) })
	}
}
