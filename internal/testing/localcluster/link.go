package localcluster

import (
	"context"
	"io"
	"net"
	"sync"
)

// Link passes TCP connections on, and can be cut as a network can.
type Link struct {
	listener net.Listener
	target   func() string

	mu  sync.Mutex
	up  context.Context
	cut context.CancelFunc
}

// NewLink listens at address. Each connection goes where target then says, or nowhere for "".
func NewLink(ctx context.Context, address string, target func() string) (*Link, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	link := &Link{listener: listener, target: target}
	link.Restore()
	go link.accept()
	return link, nil
}

// Cut ends every connection, and each new one until Restore.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut()
}

// Restore undoes Cut.
func (l *Link) Restore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.up == nil || l.up.Err() != nil {
		l.up, l.cut = context.WithCancel(context.Background())
	}
}

// Close cuts the Link for good.
func (l *Link) Close() {
	_ = l.listener.Close()
	l.Cut()
}

func (l *Link) accept() {
	for {
		incoming, err := l.listener.Accept()
		if err != nil {
			return
		}
		l.mu.Lock()
		go l.pass(l.up, incoming)
		l.mu.Unlock()
	}
}

func (l *Link) pass(up context.Context, incoming net.Conn) {
	open, end := context.WithCancel(up)
	defer end()
	context.AfterFunc(open, func() { _ = incoming.Close() })
	target := l.target()
	if target == "" {
		return
	}
	outgoing, err := new(net.Dialer).DialContext(open, "tcp", target)
	if err != nil {
		return
	}
	context.AfterFunc(open, func() { _ = outgoing.Close() })
	go func() {
		_, _ = io.Copy(outgoing, incoming)
		end()
	}()
	_, _ = io.Copy(incoming, outgoing)
}
