package engine

import (
	"encoding/binary"

	"github.com/open-policy-agent/opa/v1/ast"
)

// encoder serializes the members of a Rego object without allocating. Each member is a tag, a key (empty
// inside an array), and then either a string or nested members up to tagEnd. Optional members that are empty
// or false are left out, because Rego treats an empty string as true.
type encoder []byte

const (
	tagEnd byte = iota
	tagString
	tagTrue
	tagObject
	tagArray
)

func (e encoder) sized(text string) encoder {
	return append(binary.AppendUvarint(e, uint64(len(text))), text...)
}

func (e encoder) object(key string) encoder { return append(e, tagObject).sized(key) }

func (e encoder) array(key string) encoder { return append(e, tagArray).sized(key) }

func (e encoder) end() encoder { return append(e, tagEnd) }

func (e encoder) text(key, value string) encoder { return append(e, tagString).sized(key).sized(value) }

func (e encoder) optional(key, value string) encoder {
	if value == "" {
		return e
	}
	return e.text(key, value)
}

func (e encoder) flag(key string, set bool) encoder {
	if !set {
		return e
	}
	return append(e, tagTrue).sized(key)
}

func (e encoder) list(key string, values []string) encoder {
	if len(values) == 0 {
		return e
	}
	e = e.array(key)
	for _, value := range values {
		e = e.text("", value)
	}
	return e.end()
}

// member is one key and value of a Rego object.
type member = [2]*ast.Term

// term decodes e into Rego's input, and adds the time as the member now.
func (e encoder) term(now int64) *ast.Term {
	d := decoder{encoded: e}
	return ast.ObjectTerm(append(d.members(), ast.Item(ast.InternedTerm("now"), ast.IntNumberTerm(int(now))))...)
}

// decoder reads an encoder's output. It does not validate, so it must be given nothing else.
type decoder struct {
	encoded []byte
	at      int
}

func (d *decoder) sized() string {
	size, width := binary.Uvarint(d.encoded[d.at:])
	start := d.at + width
	d.at = start + int(size) //nolint:gosec // It was a length.
	return string(d.encoded[start:d.at])
}

func (d *decoder) members() []member {
	var members []member
	for d.at < len(d.encoded) {
		tag := d.encoded[d.at]
		d.at++
		if tag == tagEnd {
			break
		}
		key := ast.InternedTerm(d.sized())
		members = append(members, ast.Item(key, d.value(tag)))
	}
	return members
}

func (d *decoder) value(tag byte) *ast.Term {
	switch tag {
	case tagString:
		return ast.StringTerm(d.sized())
	case tagObject:
		return ast.ObjectTerm(d.members()...)
	case tagArray:
		members := d.members()
		items := make([]*ast.Term, len(members))
		for i, m := range members {
			items[i] = m[1]
		}
		return ast.ArrayTerm(items...)
	default:
		return ast.InternedTerm(true)
	}
}
