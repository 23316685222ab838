package pipeline

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"pinfold.dev/pinfold/internal/audit"
	"pinfold.dev/pinfold/internal/template"
	"pinfold.dev/pinfold/policy/bundle"
	"pinfold.dev/pinfold/sidecar/internal/answer"
	"pinfold.dev/pinfold/sidecar/internal/facts"
	"pinfold.dev/pinfold/sidecar/internal/request"
	"pinfold.dev/pinfold/sidecar/internal/s3"
)

func (x *exchange) isSTS() bool {
	return x.route != nil && strings.HasPrefix(x.route.Spec.Match, bundle.STSRoute)
}

func (x *exchange) issuesS3Credentials() bool {
	return x.route.Spec.Match == bundle.S3CredentialsRoute || x.isSTS()
}

func formValue(values *facts.Values, name string) (string, error) {
	return values.Value(template.Ref{Source: template.Body, Name: name}, "")
}

// bearer returns the request's bearer token, which for STS is in its form.
func (x *exchange) bearer(values *facts.Values) (string, error) {
	if !x.isSTS() {
		return x.req.Headers.Bearer()
	}
	if action, _ := formValue(values, "Action"); action != "AssumeRoleWithWebIdentity" {
		return "", errors.New("the only action is AssumeRoleWithWebIdentity, as a form in the body: send that")
	}
	token, err := formValue(values, "WebIdentityToken")
	// Clients send their token file as it is, with its line ending.
	return strings.TrimSpace(token), err
}

// stsLifetime refuses what would narrow the credentials in a way that they cannot be.
func stsLifetime(values *facts.Values) (time.Duration, error) {
	for _, name := range []string{"Policy", "PolicyArns.member.1.arn"} {
		if _, err := formValue(values, name); !errors.Is(err, request.ErrMissing) {
			return 0, errors.New("a session policy would not be enforced: leave it out")
		}
	}
	text, err := formValue(values, "DurationSeconds")
	if errors.Is(err, request.ErrMissing) {
		return s3.Lifetime, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 32)
	if err != nil || seconds == 0 {
		return 0, errors.New("the value DurationSeconds is not a number of seconds: send one, or leave it out")
	}
	return min(time.Duration(seconds)*time.Second, s3.Lifetime), nil
}

func (x *exchange) issueS3Credentials(values *facts.Values) (answer.Answer, *answer.Refusal) {
	if x.policy.s3Keys == nil {
		return answer.Answer{}, refusedNoS3Keys
	}
	lifetime := s3.Lifetime
	var err error
	if x.isSTS() {
		if lifetime, err = stsLifetime(values); err != nil {
			return answer.Answer{}, answer.Malformed(err)
		}
	}
	token, _ := x.policy.tokens.Live(x.caller.Token, x.now)
	credentials, err := s3.Issue(x.policy.s3Keys, x.caller.Principal, token.Hash, x.at, lifetime)
	if err != nil {
		return answer.Answer{}, x.internalError(err)
	}
	x.Audit.Event(x.entry(audit.EventS3Credentials))
	if x.isSTS() {
		return s3.AnswerSTS(credentials), nil
	}
	return answer.JSON(http.StatusOK, credentials), nil
}
