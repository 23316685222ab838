package jsontree

import (
	"bytes"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

// decoder is kept between documents, since making one costs more than reading a ticket's claims does.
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

// release lets go of the document, which may be large.
func (d *decoder) release() {
	d.document = bytes.Buffer{}
	d.Reset(&d.document)
	decoders.Put(d)
}
