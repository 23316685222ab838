package manual

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/util/wait"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

var (
	// block matches a fenced block, with the name under which the sentence before says to save it.
	block = regexp.MustCompile("(?s)(?:Save (?:this|it) as `([^`]+)`\\.\n\n)?```(\\w+)\n(.*?)```")
	// A command goes on for as long as its lines end in a backslash.
	command = regexp.MustCompile(`(?m)^\$ ((?:.*\\\n)*.*)\n`)
)

// Reader types a page's commands into a shell, and compares what each prints with what the page shows.
type Reader struct {
	// Dir has copies of what pages use of a checkout.
	Dir string
	// Path goes before the shell's PATH, and Environment is added to the rest.
	Path, Environment []string
	// Replacements are pairs of a page's text and what to read in its place.
	Replacements []string
	// Address is free, and stands for 127.0.0.1:8080.
	Address string
}

// NewReader returns one with an empty home, who has this pinfold and the tools in bin/, and uses free ports in place of the manual's.
func NewReader(tb testing.TB, pinfold string) *Reader {
	tb.Helper()
	r := &Reader{Dir: e2e.ShortDir(tb), Address: e2e.FreeAddress(tb)}
	r.Path = []string{filepath.Dir(pinfold), filepath.Dir(e2e.Tool(tb, "envoy"))}
	r.Environment = []string{"HOME=" + e2e.ShortDir(tb), "TMPDIR=" + e2e.ShortDir(tb), "GORACE=atexit_sleep_ms=0"}
	for shown, free := range map[string]string{"8080": r.Address, "3000": e2e.FreeAddress(tb), "9000": e2e.FreeAddress(tb)} {
		_, port, _ := net.SplitHostPort(free)
		r.Replacements = append(r.Replacements, shown, port)
	}
	for _, folder := range []string{"charts", "examples"} {
		e2e.Must(tb, os.CopyFS(filepath.Join(r.Dir, folder), os.DirFS(filepath.Join(e2e.Root(), folder))))
	}
	return r
}

// Follow saves the blocks that the page says to save, and runs its console blocks, in one new shell. In their output, … stands for any text.
//
// People pause between blocks, and programs start or load a change meanwhile. So the first command of a block is repeated until its output fits.
func (r *Reader) Follow(tb testing.TB, name string) {
	tb.Helper()
	page := strings.NewReplacer(r.Replacements...).Replace(string(e2e.ReadFile(tb, e2e.Root(), name)))
	terminal := r.openShell(tb)
	for _, found := range block.FindAllStringSubmatch(page, -1) {
		file, language, content := found[1], found[2], found[3]
		if file != "" {
			e2e.Must(tb, os.MkdirAll(filepath.Join(r.Dir, filepath.Dir(file)), 0o700))
			e2e.WriteFile(tb, r.Dir, file, []byte(content))
		}
		if language != "console" {
			continue
		}
		shown := command.Split(content, -1)[1:]
		for i, typed := range command.FindAllStringSubmatch(content, -1) {
			err := terminal.expect(typed[1], shown[i])
			if err != nil && (i > 0 || !terminal.repeat(tb.Context(), typed[1], shown[i])) {
				tb.Fatalf("%s: %v", name, err)
			}
		}
	}
}

type shell struct {
	input  io.Writer
	output *bufio.Reader
	kill   func()
}

func (r *Reader) openShell(tb testing.TB) shell {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), "bash")
	cmd.Dir = r.Dir
	cmd.Env = append(os.Environ(), "PATH="+strings.Join(r.Path, ":")+":"+os.Getenv("PATH"))
	cmd.Env = append(cmd.Env, r.Environment...)
	// If a page is broken off, what it started in the background ends with the shell.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	input, err := cmd.StdinPipe()
	e2e.Must(tb, err)
	output, err := cmd.StdoutPipe()
	e2e.Must(tb, err)
	e2e.Must(tb, cmd.Start())
	tb.Cleanup(func() { _ = cmd.Wait() }) // It is stopped by a signal.
	return shell{input, bufio.NewReader(output), func() { _ = cmd.Cancel() }}
}

// repeat reports whether a command comes to print what is shown.
func (s shell) repeat(ctx context.Context, typed, shown string) bool {
	return wait.PollUntilContextTimeout(ctx, 250*time.Millisecond, e2e.Patience, false, func(context.Context) (bool, error) {
		return s.expect(typed, shown) == nil, nil
	}) == nil
}

func (s shell) expect(typed, shown string) error {
	if _, err := fmt.Fprintf(s.input, "{ %s\n} 2>&1 </dev/null; printf '\\0'\n", typed); err != nil {
		return err
	}
	defer time.AfterFunc(3*e2e.Patience, s.kill).Stop()
	printed, err := s.output.ReadString(0)
	if err != nil {
		return fmt.Errorf("$ %s\ndid not end, and printed\n%s\n%w", typed, printed, err)
	}
	printed = strings.TrimSpace(strings.TrimSuffix(printed, "\x00"))
	pattern := strings.ReplaceAll(regexp.QuoteMeta(words(shown)), "…", ".*")
	if !regexp.MustCompile(`^` + pattern + `$`).MatchString(words(printed)) {
		return fmt.Errorf("$ %s\nprinted\n%s\nand the page shows\n%s", typed, printed, shown)
	}
	return nil
}

// words evens out white space, since the width of a column follows from what is in it.
func words(text string) string { return strings.Join(strings.Fields(text), " ") }
