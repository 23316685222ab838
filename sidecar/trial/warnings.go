package trial

import (
	"log/slog"
	"slices"
	"strings"
	"sync"
)

// warnings collects the warnings that a sidecar would log, such as why an issuer's keys cannot be fetched.
type warnings struct {
	mu    sync.Mutex
	lines []string
}

func (w *warnings) logger() *slog.Logger {
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if attr.Key == slog.TimeKey || attr.Key == slog.LevelKey {
			return slog.Attr{}
		}
		return attr
	}}))
}

func (w *warnings) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lines = append(w.lines, strings.TrimSpace(strings.TrimPrefix(string(line), "msg=")))
	return len(line), nil
}

func (w *warnings) all() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Compact(slices.Clone(w.lines))
}
