package response_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"pinfold.dev/pinfold/sidecar/internal/response"
)

func TestOnlyARefusedCredentialIsCalledInvalid(t *testing.T) {
	for refusal, want := range map[*response.Refusal]string{
		response.Unauthorized(errors.New("it has expired: sign in")):                     `Bearer realm="pinfold", error="invalid_token"`,
		response.Refuse(http.StatusUnauthorized, response.CodeUnauthorized, "Send one."): `Bearer realm="pinfold"`,
		response.Disabled: "",
	} {
		if got := refusal.Response().Headers.First("www-authenticate"); got != want {
			t.Errorf("%s: got %q, want %q", refusal.Message, got, want)
		}
	}
}

func TestARefusalShowsItsCodeAndMessageAndNothingElse(t *testing.T) {
	refusal := response.Unauthorized(errors.New("é is wrong: fix it"))
	refusal.Reason = "for the log"
	resp := refusal.Response()
	if want := `{"code":"UNAUTHORIZED","message":"É is wrong: fix it."}` + "\n"; string(resp.Body) != want || resp.Forward != nil {
		t.Errorf("got %s", resp.Body)
	}
}

func TestAWaitIsRoundedUp(t *testing.T) {
	if got := response.RateLimited(1001 * time.Millisecond).Response().Headers.First("retry-after"); got != "2" {
		t.Errorf("got %q", got)
	}
}
