package backends_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// Neither urllib nor nginx keeps its connection, so Envoy closes it while the end of the answer is on its way.
func TestASlowClientGetsTheWholeOfALargeFile(t *testing.T) {
	t.Parallel()
	const size = 200_000_000
	top := plant(t)
	e2e.Must(t, os.Truncate(filepath.Join(top, root, "notes.txt"), size))
	guarded := string(guard(t, startGo(t, top)))
	for name, address := range map[string]string{
		"urllib":                  guarded,
		"nginx with its defaults": startNginxWith(t, "proxy_pass http://"+guarded+";"),
		"nginx without a buffer":  startNginxWith(t, "proxy_pass http://"+guarded+"; proxy_buffering off;"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := "http://" + address + "/" + root + "/notes.txt"
			output, err := exec.CommandContext(t.Context(), e2e.Tool(t, "python"), "testdata/slow_download.py", url, "Bearer "+jwt()).CombinedOutput()
			if err != nil || strings.TrimSpace(string(output)) != strconv.Itoa(size) {
				t.Errorf("got %s of %d bytes: %v", output, size, err)
			}
		})
	}
}
