package page

import (
	"slices"
	"strconv"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/request"
)

// rowsPerPage is how many items of a List a page shows.
const rowsPerPage = 25

// List is the part of a list that a page shows.
type List[T any] struct {
	Items []T
	// First and Last number the Items within the whole list, from 1. Total is the whole list's length.
	First, Last, Total int
	// Previous and Next are the URLs of the parts beside this one. Each is empty if there is no such part.
	Previous, Next string
}

// Paged returns the part of all that the page's URL asks for. name is both the query parameter that numbers the part, and the ID of the
// element that holds the list. describe is called only for the items that are shown.
func Paged[Item, T any](f *Form, name string, all []Item, describe func(Item) T) List[T] {
	parts := max(1, (len(all)+rowsPerPage-1)/rowsPerPage)
	number, _ := strconv.Atoi(f.query.First(name)) // Text that is no number gives the first part.
	number = min(max(number, 1), parts)
	list := List[T]{First: (number-1)*rowsPerPage + 1, Last: min(number*rowsPerPage, len(all)), Total: len(all)}
	for _, item := range all[list.First-1 : list.Last] {
		list.Items = append(list.Items, describe(item))
	}
	address := func(number int) string {
		others := slices.DeleteFunc(slices.Clone(f.query), func(pair request.Pair) bool { return pair.Name == name })
		return request.Target(f.path, append(others, request.NewPair(name, strconv.Itoa(number)))) + "#" + name
	}
	if number > 1 {
		list.Previous = address(number - 1)
	}
	if number < parts {
		list.Next = address(number + 1)
	}
	return list
}

// Count writes a number with a comma between thousands.
func Count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Row describes one item of a List.
type Row struct {
	// ID is what a Button beside the row acts on. Icon is folder, file, inbox, person, key or device.
	ID, Icon string
	// URL, unless empty, is where Title leads.
	Title, URL string
	Tags       []string
	Facts      []Fact
	// Warning, unless nil, says why the item does not work as it seems to.
	Warning *Fact
}

// Fact is a few words, which may be followed by a time.
type Fact struct {
	Text string
	Time time.Time
}

// Add appends a Fact without a time.
func (r *Row) Add(words string) { r.addFact(Fact{Text: words}) }

// AddTime appends a Fact with a time. The zero time adds nothing.
func (r *Row) AddTime(words string, at time.Time) {
	if !at.IsZero() {
		r.addFact(Fact{words, at})
	}
}

func (r *Row) addFact(fact Fact) {
	if len(r.Facts) == 0 {
		fact.Text = Capital(fact.Text)
	}
	r.Facts = append(r.Facts, fact)
}

// AddName appends a name, such as an email, exactly as it is. An empty name adds nothing.
func (r *Row) AddName(name string) {
	if name != "" {
		r.Facts = append(r.Facts, Fact{Text: name})
	}
}
