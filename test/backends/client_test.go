package backends_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

// client sends targets byte for byte, even those that net/http would not, over one connection at a time.
type client struct {
	address string
	// header is one line that goes with each request.
	header string

	conn   net.Conn
	reader *bufio.Reader
}

func (c *client) get(ctx context.Context, target string) (status int, body string, err error) {
	// The server may have closed a connection that was kept.
	if c.conn != nil {
		status, body, err = c.exchange(target)
		if err == nil {
			return status, body, nil
		}
	}
	c.conn, err = new(net.Dialer).DialContext(ctx, "tcp", c.address)
	if err != nil {
		return 0, "", err
	}
	c.reader = bufio.NewReader(c.conn)
	return c.exchange(target)
}

func (c *client) exchange(target string) (int, string, error) {
	// A failure to send shows when reading.
	_ = c.conn.SetDeadline(time.Now().Add(e2e.Patience))
	fmt.Fprintf(c.conn, "GET %s HTTP/1.1\r\nHost: %s\r\n%s\r\n\r\n", target, c.address, c.header)
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		c.hangUp()
		return 0, "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.Close {
		c.hangUp()
	}
	return response.StatusCode, string(body), err
}

func (c *client) hangUp() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}
