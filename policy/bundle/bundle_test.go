package bundle_test

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"pinfold.dev/pinfold/policy/bundle"
)

func TestSecretsDoNotPrint(t *testing.T) {
	secrets := bundle.Secrets{"a/b": []byte("hunter2")}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x"} {
		if got := fmt.Sprintf(verb, secrets); got != "[1 secrets]" {
			t.Errorf("%s gives %s", verb, got)
		}
	}
	var logged strings.Builder
	slog.New(slog.NewJSONHandler(&logged, nil)).Info("loaded", "secrets", secrets)
	if !strings.Contains(logged.String(), `"secrets":"[1 secrets]"`) {
		t.Errorf("logged %s", &logged)
	}
}
