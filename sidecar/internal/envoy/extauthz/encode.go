package extauthz

import (
	"net/http"
	"slices"
	"strings"

	corev3 "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	typev3 "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/types/known/structpb"

	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

// encode converts a Response to Envoy's CheckResponse. Anything but a Forward gets PermissionDenied, because the zero status would allow it.
func encode(result response.Response) *authv3.CheckResponse {
	forward := result.Forward
	if forward == nil {
		if result.Status == 0 {
			result.Status = http.StatusServiceUnavailable
		}
		return &authv3.CheckResponse{
			Status: &status.Status{Code: int32(codes.PermissionDenied)},
			HttpResponse: &authv3.CheckResponse_DeniedResponse{DeniedResponse: &authv3.DeniedHttpResponse{
				Status:  &typev3.HttpStatus{Code: typev3.StatusCode(result.Status)}, //nolint:gosec // An HTTP status has three digits.
				Headers: Options(result.Headers),
				Body:    string(result.Body),
			}},
		}
	}
	set := forward.Set
	if forward.Target != "" {
		// Envoy's own query_parameters_to_remove would sort and re-encode the rest of the query.
		set = append(slices.Clip(set), request.Header{Name: ":path", Value: forward.Target})
	}
	var metadata *structpb.Struct
	if forward.Watch != "" {
		metadata = &structpb.Struct{Fields: map[string]*structpb.Value{WatchKey: structpb.NewStringValue(forward.Watch)}}
	}
	return &authv3.CheckResponse{
		Status:          &status.Status{Code: int32(codes.OK)},
		DynamicMetadata: metadata,
		HttpResponse: &authv3.CheckResponse_OkResponse{OkResponse: &authv3.OkHttpResponse{
			Headers:              Options(set),
			HeadersToRemove:      forward.Remove,
			ResponseHeadersToAdd: Options(result.Headers),
		}},
	}
}

// Options converts headers to Envoy's HeaderValueOptions.
func Options(headers request.Headers) []*corev3.HeaderValueOption {
	// One allocation holds every option and its value.
	parts := make([]struct {
		option corev3.HeaderValueOption
		value  corev3.HeaderValue
	}, len(headers))
	converted := make([]*corev3.HeaderValueOption, len(headers))
	for i, header := range headers {
		option := &parts[i].option
		value := &parts[i].value
		if replaces(header.Name) {
			option.AppendAction = corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD
		}
		// A protobuf string that is not UTF-8 would fail the whole gRPC call. Only a Cookie header can have such bytes.
		value.Key = header.Name
		value.Value = strings.ToValidUTF8(header.Value, "?")
		option.Header = value
		converted[i] = option
	}
	return converted
}

// replaces reports whether a header replaces existing headers of the same name, instead of being added to them.
func replaces(name string) bool {
	return name != "set-cookie" && name != "vary" && name != "www-authenticate"
}

// The field numbers, in Envoy's API, of a CheckResponse that allows a request.
const (
	responseStatus, responseOK             = 1, 3
	okHeaders, okRemove, okResponseHeaders = 2, 5, 6
	optionHeader, optionAction             = 1, 3
)

// marshalAllow is a fast path for marshaling encode's result, without the intermediate objects. The Forward must have no Watch.
func marshalAllow(result *response.Response) []byte {
	var buffer [2048]byte
	ok := buffer[:0]
	for _, header := range result.Forward.Set {
		ok = appendOption(ok, okHeaders, header)
	}
	if target := result.Forward.Target; target != "" {
		ok = appendOption(ok, okHeaders, request.Header{Name: ":path", Value: target})
	}
	for _, name := range result.Forward.Remove {
		ok = appendField(ok, okRemove, name)
	}
	for _, header := range result.Headers {
		ok = appendOption(ok, okResponseHeaders, header)
	}
	return appendField(appendField(make([]byte, 0, len(ok)+8), responseStatus, ""), responseOK, ok)
}

func appendOption(to []byte, field protowire.Number, header request.Header) []byte {
	// These have room for an assertion of ordinary size.
	var pairBuffer, optionBuffer [768]byte
	pair := appendField(appendField(pairBuffer[:0], pairKey, header.Name), pairValue, strings.ToValidUTF8(header.Value, "?"))
	option := appendField(optionBuffer[:0], optionHeader, pair)
	if replaces(header.Name) {
		option = protowire.AppendTag(option, optionAction, protowire.VarintType)
		option = protowire.AppendVarint(option, uint64(corev3.HeaderValueOption_OVERWRITE_IF_EXISTS_OR_ADD))
	}
	return appendField(to, field, option)
}

func appendField[T string | []byte](to []byte, field protowire.Number, content T) []byte {
	to = protowire.AppendTag(to, field, protowire.BytesType)
	return append(protowire.AppendVarint(to, uint64(len(content))), content...)
}
