package cli

import (
	"io"
	"log"
	"log/slog"
)

// newLogger logs in the standard library's plain form, which leaves a message unquoted, so that a
// policy mistake reads as it does from pinfold validate.
func newLogger(out io.Writer) *slog.Logger {
	log.SetOutput(out)
	return slog.Default()
}
