package listen_test

import (
	"errors"
	"net"
	"path/filepath"
	"syscall"
	"testing"

	"pinfold.dev/pinfold/internal/listen"
	"pinfold.dev/pinfold/internal/testing/e2e"
)

func open(t *testing.T, address string) net.Listener {
	t.Helper()
	listener, err := listen.On(t.Context(), address)
	e2e.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func TestAnAddressIsAPortOrASocket(t *testing.T) {
	dir := e2e.ShortDir(t)
	port := e2e.FreeAddress(t)
	for address, want := range map[string]string{port: port, "unix:" + dir + "/a": dir + "/a", "unix://" + dir + "/b": dir + "/b"} {
		got := open(t, address).Addr().String()
		if got != want {
			t.Errorf("%s listens on %s", address, got)
		}
	}
}

func TestNoAddressGivesNoListener(t *testing.T) {
	listener, err := listen.On(t.Context(), "")
	if listener != nil || err != nil {
		t.Errorf("got %v and %v", listener, err)
	}
}

func TestASocketIsReplacedOnlyOnceItIsAbandoned(t *testing.T) {
	address := "unix:" + filepath.Join(e2e.ShortDir(t), "socket")
	first := open(t, address).(*net.UnixListener)
	_, err := listen.On(t.Context(), address)
	if !errors.Is(err, syscall.EADDRINUSE) {
		t.Fatalf("on a socket in use: %v", err)
	}
	first.SetUnlinkOnClose(false)
	e2e.Must(t, first.Close())
	second, err := listen.On(t.Context(), address)
	if err != nil {
		t.Fatalf("on an abandoned socket: %v", err)
	}
	e2e.Must(t, second.Close())
}

func TestAFileThatIsNoSocketIsLeftAlone(t *testing.T) {
	dir := e2e.ShortDir(t)
	e2e.WriteFile(t, dir, "notes", []byte("kept"))
	_, err := listen.On(t.Context(), "unix:"+filepath.Join(dir, "notes"))
	if err == nil || string(e2e.ReadFile(t, dir, "notes")) != "kept" {
		t.Errorf("the file was replaced: %v", err)
	}
}
