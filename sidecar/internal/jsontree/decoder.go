package jsontree

import (
	"bytes"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

// decoder is pooled, because making one costs more than parsing a ticket's claims.
type decoder struct {
	jsontext.Decoder

	document bytes.Buffer
}

var decoders = sync.Pool{New: func() any { return &decoder{} }}

func borrowDecoder(document []byte, options ...jsontext.Options) *decoder {
	d := decoders.Get().(*decoder)
	d.document = *bytes.NewBuffer(document)
	d.Reset(&d.document, options...)
	return d
}

// release returns the decoder to the pool, without its reference to the document, which may be large.
func (d *decoder) release() {
	d.document = bytes.Buffer{}
	d.Reset(&d.document)
	decoders.Put(d)
}
