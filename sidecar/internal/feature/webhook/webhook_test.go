package webhook_test

import (
	"testing"

	"pinfold.dev/pinfold/internal/testing/policytest"
	. "pinfold.dev/pinfold/sidecar/internal/testing/sidecartest"
)

func TestWebhooks(t *testing.T) {
	secret := "x-scanner-secret: " + policytest.WebhookSecret
	NewGate(t, policytest.Library).Run([]Example{
		{"right", Allowed, "POST /scanned", With(secret)},
		{"wrong", Unauthorized, "POST /scanned", With(secret + "0")},
		{"empty", Unauthorized, "POST /scanned", With("x-scanner-secret: ")},
		{"two guesses", Unauthorized, "POST /scanned", With(secret, secret+"0")},
		{"a user", Unauthorized, "POST /scanned", With(User("lena"))},
		{"another route", Unauthorized, "GET /account", With(secret)},
	})
}
