package s3

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/sidecar/internal/feature"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/response"
)

var refusedAction = response.Malformed(errors.New("the only action is AssumeRoleWithWebIdentity, as a form in the body: send that"))

func (g *gateway) serveCredentials(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	credentials, refusal := g.issue(c, Lifetime)
	if refusal != nil {
		return response.Response{}, refusal
	}
	return response.JSON(http.StatusOK, credentials), nil
}

func (g *gateway) issue(c *feature.Call, lifetime time.Duration) (*Credentials, *response.Refusal) {
	if g.keys == nil {
		return nil, refusedNoKeys
	}
	credentials, err := Issue(g.keys, c.Principal, c.Time, lifetime)
	if err != nil {
		return nil, c.InternalError(err)
	}
	c.Audit.Event(c.Entry(audit.EventS3Credentials))
	return credentials, nil
}

func formValue(c *feature.Call, name string) (string, error) {
	return c.Value(template.Ref{Source: template.Body, Name: name}, "")
}

// authenticateSTS finds the bearer token in the form.
func authenticateSTS(ctx context.Context, c *feature.Call, _ int) feature.Credential {
	if action, _ := formValue(c, "Action"); action != "AssumeRoleWithWebIdentity" {
		return feature.Credential{Refusal: refusedAction}
	}
	token, err := formValue(c, "WebIdentityToken")
	if err != nil {
		return feature.Credential{Refusal: response.Malformed(err)}
	}
	// Clients send their token file as it is, with its line ending.
	return feature.AuthenticateBearer(ctx, c, strings.TrimSpace(token))
}

func (g *gateway) serveSTS(_ context.Context, c *feature.Call) (response.Response, *response.Refusal) {
	lifetime, err := stsLifetime(c)
	if err != nil {
		return response.Response{}, response.Malformed(err)
	}
	credentials, refusal := g.issue(c, lifetime)
	if refusal != nil {
		return response.Response{}, refusal
	}
	return AnswerSTS(credentials), nil
}

// stsLifetime refuses what would narrow the credentials in a way that they cannot be.
func stsLifetime(c *feature.Call) (time.Duration, error) {
	for _, name := range []string{"Policy", "PolicyArns.member.1.arn"} {
		if _, err := formValue(c, name); !errors.Is(err, request.ErrMissing) {
			return 0, errors.New("a session policy would not be enforced: leave it out")
		}
	}
	text, err := formValue(c, "DurationSeconds")
	if errors.Is(err, request.ErrMissing) {
		return Lifetime, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if err != nil || seconds == 0 {
		return 0, errors.New("the value DurationSeconds is not a number of seconds: send one, or leave it out")
	}
	return min(time.Duration(seconds)*time.Second, Lifetime), nil
}
