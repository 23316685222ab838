package bundle

import (
	"errors"
	"hash/crc32"
	"slices"
	"strings"
	"unique"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

const shardCount = 256

// GrantIndex maps each subject key to that subject's grants. It is immutable, its zero value is empty, and in JSON it is an object.
//
// The grants are the only part of a bundle that can be huge, so they are kept as sharded text. The garbage collector then has no pointers
// to follow, and a change copies one shard and shares the rest.
type GrantIndex struct {
	// Each shard holds sorted lines of the form "KEY":[GRANTS]. The grants are compact JSON, shortened by pack. Shards are interned, so that one
	// process stores a shard only once, however many Gates have it.
	shards *[shardCount]unique.Handle[string]
}

var noShards = new(indexBuilder).build().shards

// pack halves the index by replacing each common JSON fragment with one control character. unpack restores the fragments. This is unambiguous,
// because JSON text has no raw control characters other than line ends and tabs.
var pack, unpack = func() (*strings.Replacer, *strings.Replacer) {
	var forth, back []string
	for i, text := range []string{`{"name":"`, `","bucket":"`, `","root":"`, `","operations":[`, `"delete",`, `"list","read"`, `,"write"]}`} {
		forth = append(forth, text, string(rune(i+1)))
		back = append(back, string(rune(i+1)), text)
	}
	return strings.NewReplacer(forth...), strings.NewReplacer(back...)
}()

// NewGrantIndex builds a GrantIndex from a map of subject keys to grants.
func NewGrantIndex(bySubject map[string][]Grant) GrantIndex {
	var lines indexBuilder
	for subject, grants := range bySubject {
		lines.add(subject, encodeGrants(grants))
	}
	return lines.build()
}

func encodeGrants(grants []Grant) []byte {
	encoded, _ := json.Marshal(grants, jsontext.AllowInvalidUTF8(true)) // Strings and numbers always encode.
	return encoded
}

type indexBuilder [shardCount][]byte

func (b *indexBuilder) add(subject string, grants []byte) {
	shard := &b[shardOf(subject)]
	*shard = append(append(append(*shard, linePrefix(subject)...), pack.Replace(string(grants))...), '\n')
}

func (b *indexBuilder) build() GrantIndex {
	index := GrantIndex{shards: new([shardCount]unique.Handle[string])}
	for i := range b {
		lines := slices.Collect(strings.Lines(string(b[i])))
		slices.Sort(lines)
		index.shards[i] = unique.Make(strings.Join(lines, ""))
		b[i] = nil
	}
	return index
}

// shardOf returns the shard of a subject. Its hash is unseeded, so that every process builds the same index and revision.
func shardOf(subject string) uint32 {
	return crc32.ChecksumIEEE([]byte(subject)) % shardCount
}

func linePrefix(subject string) string {
	var buffer [64]byte
	quoted, _ := jsontext.AppendQuote(buffer[:0], subject) // The only error is invalid UTF-8, which no key has.
	return string(append(quoted, ':'))
}

func (x GrantIndex) all() *[shardCount]unique.Handle[string] {
	if x.shards == nil {
		return noShards
	}
	return x.shards
}

// locate returns the bounds of the line that begins with prefix. If no line does, start and end both give the place to insert one.
func locate(shard, prefix string) (start, end int) {
	low := 0
	high := len(shard)
	for low < high {
		start = strings.LastIndexByte(shard[:(low+high)/2], '\n') + 1
		end = start + strings.IndexByte(shard[start:], '\n') + 1
		switch line := shard[start:end]; {
		case strings.HasPrefix(line, prefix):
			return start, end
		case line < prefix:
			low = end
		default:
			high = start
		}
	}
	return low, low
}

// JSON returns a subject's grants as a JSON array, or "" if the index lacks the subject.
func (x GrantIndex) JSON(subject string) string {
	return unpack.Replace(x.packed(subject))
}

func (x GrantIndex) packed(subject string) string {
	shard := x.all()[shardOf(subject)].Value()
	prefix := linePrefix(subject)
	if start, end := locate(shard, prefix); start < end {
		return shard[start+len(prefix) : end-1]
	}
	return ""
}

// Of returns a subject's grants.
func (x GrantIndex) Of(subject string) []Grant {
	var grants []Grant
	if json.Unmarshal([]byte(x.JSON(subject)), &grants) != nil {
		return nil
	}
	return grants
}

// with returns a copy of the index in which a subject's grants are replaced. Nil grants remove the subject.
func (x GrantIndex) with(subject string, grants jsontext.Value) (GrantIndex, error) {
	shards := *x.all()
	prefix := linePrefix(subject)
	line := ""
	if grants != nil {
		if err := compactArray(&grants); err != nil {
			return x, err
		}
		line = prefix + pack.Replace(string(grants)) + "\n"
	}
	shard := shards[shardOf(subject)].Value()
	start, end := locate(shard, prefix)
	shards[shardOf(subject)] = unique.Make(shard[:start] + line + shard[end:])
	return GrantIndex{shards: &shards}, nil
}

func compactArray(value *jsontext.Value) error {
	if value.Kind() != '[' {
		return errors.New("a subject's grants are not a list")
	}
	return value.Compact()
}

// differences calls note for each subject whose grants differ between x and later. added is set if x lacks the subject.
func (x GrantIndex) differences(later GrantIndex, note func(subject string, added bool)) {
	for i, shard := range x.all() {
		before := shard.Value()
		after := later.all()[i].Value()
		for before != after {
			old := firstLine(before)
			current := firstLine(after)
			switch oldKey, key := keyOf(old), keyOf(current); {
			case oldKey == key:
				before = before[len(old):]
				after = after[len(current):]
				if old != current {
					note(unquote(key), false)
				}
			case current == "" || old != "" && old < current:
				before = before[len(old):]
				note(unquote(oldKey), false)
			default:
				after = after[len(current):]
				note(unquote(key), true)
			}
		}
	}
}

func firstLine(shard string) string {
	return shard[:strings.IndexByte(shard, '\n')+1]
}

// keyOf returns the quoted subject key at the start of a shard's line.
func keyOf(line string) string {
	for i := 1; i < len(line); i++ {
		switch line[i] {
		case '\\':
			i++
		case '"':
			return line[:i+1]
		}
	}
	return ""
}

func unquote(key string) string {
	subject, _ := jsontext.AppendUnquote(nil, key) // linePrefix quoted the key, so it is valid.
	return string(subject)
}

// MarshalJSONTo writes the index as a JSON object, with the subjects sorted.
func (x GrantIndex) MarshalJSONTo(encoder *jsontext.Encoder) error {
	var lines []string
	for _, shard := range x.all() {
		lines = slices.AppendSeq(lines, strings.Lines(shard.Value()))
	}
	slices.Sort(lines)
	err := encoder.WriteToken(jsontext.BeginObject)
	var buffer []byte
	for _, line := range lines {
		buffer = append(buffer[:0], unpack.Replace(line)...)
		key := len(keyOf(line))
		err = errors.Join(err, encoder.WriteValue(buffer[:key]), encoder.WriteValue(buffer[key+1:]))
	}
	return errors.Join(err, encoder.WriteToken(jsontext.EndObject))
}

// UnmarshalJSONFrom reads a JSON object one subject at a time, so that it never holds all grants as Go values.
func (x *GrantIndex) UnmarshalJSONFrom(decoder *jsontext.Decoder) error {
	if token, err := decoder.ReadToken(); err != nil || token.Kind() != '{' {
		return errors.Join(errors.New("the grants are not an object"), err)
	}
	var lines indexBuilder
	var grants jsontext.Value
	for decoder.PeekKind() != '}' {
		key, err := decoder.ReadToken()
		if err != nil {
			return err
		}
		subject := key.String()
		value, err := decoder.ReadValue()
		grants = append(grants[:0], value...)
		if err != nil || compactArray(&grants) != nil {
			return errors.Join(errors.New("a subject's grants cannot be read"), err)
		}
		lines.add(subject, grants)
	}
	*x = lines.build()
	_, err := decoder.ReadToken()
	return err
}
