package extauthz

import (
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// checkMessage is a decoded CheckRequest. Its request is nil if the message was malformed.
type checkMessage struct{ request *request.Request }

type codec struct{ encoding.CodecV2 }

// Codec returns gRPC's protobuf codec with two fast paths: it decodes a check in place, and encodes a response.Response.
func Codec() encoding.CodecV2 { return codec{encoding.GetCodecV2(proto.Name)} }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	result, isResult := message.(*response.Response)
	switch {
	case !isResult:
		return c.CodecV2.Marshal(message)
	case result.Forward == nil || result.Forward.Watch != "":
		return c.CodecV2.Marshal(encode(*result))
	}
	return mem.BufferSlice{mem.SliceBuffer(marshalAllow(result))}, nil
}

func (c codec) Unmarshal(data mem.BufferSlice, into any) error {
	check, isCheck := into.(*checkMessage)
	if !isCheck {
		return c.CodecV2.Unmarshal(data, into)
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer buffer.Free()
	check.request = decode(buffer.ReadOnlyData())
	return nil
}
