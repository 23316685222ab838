package bench_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"pinfold.dev/pinfold/internal/testing/e2e"
)

const connections = 32

// skipMessage reads one HTTP/1.1 message that has a Content-Length or no body, and returns its first
// line. The app and the clients share two cores with what they measure, so they do no more than this.
func skipMessage(in *bufio.Reader) (string, error) {
	first, err := in.ReadString('\n')
	const header = "content-length: "
	for length, line := 0, []byte(nil); err == nil; {
		line, err = in.ReadSlice('\n')
		if len(line) == len("\r\n") {
			_, err = in.Discard(length)
			break
		} else if bytes.HasPrefix(line, []byte(header)) {
			length, err = strconv.Atoi(string(bytes.TrimSpace(line[len(header):])))
		}
	}
	return first, err
}

// startApp returns the port of an app that answers everything with 200.
func startApp(b *testing.B) string {
	b.Helper()
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	e2e.Must(b, err)
	b.Cleanup(func() { e2e.Must(b, listener.Close()) })
	go func() {
		for connection, err := listener.Accept(); err == nil; connection, err = listener.Accept() {
			go func() {
				in := bufio.NewReader(connection)
				for _, err := skipMessage(in); err == nil; _, err = skipMessage(in) {
					_, _ = connection.Write([]byte("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok"))
				}
				_ = connection.Close()
			}()
		}
	}()
	return portOf(listener.Addr().String())
}

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// onConnections gives each of some connections to work, whose send fails unless the request is allowed.
func onConnections(b *testing.B, address e2e.Endpoint, count int, requests traffic, work func(i int, send func() error) error) {
	b.Helper()
	var group errgroup.Group
	for i := range count {
		connection, err := new(net.Dialer).DialContext(b.Context(), "tcp", string(address))
		e2e.Must(b, err)
		in := bufio.NewReader(connection)
		out := []byte(nil)
		group.Go(func() error {
			defer connection.Close() //nolint:errcheck // Everything has been read.
			return work(i, func() error {
				out = requests(out[:0])
				if _, err := connection.Write(out); err != nil {
					return err
				}
				status, err := skipMessage(in)
				if err == nil && status != "HTTP/1.1 200 OK\r\n" {
					err = fmt.Errorf("%.100q was answered with %s", out, status)
				}
				return err
			})
		})
	}
	e2e.Must(b, group.Wait())
}

// cost is what a closed loop measured. cpu is the authorizer's.
type cost struct {
	requests  float64
	cpu, took time.Duration
}

func (c *cost) add(other cost) {
	c.requests += other.requests
	c.cpu += other.cpu
	c.took += other.took
}

// saturate sends each connection's next request as soon as its last is answered.
func (c *contender) saturate(b *testing.B, requests traffic, length time.Duration) cost {
	b.Helper()
	var sent atomic.Int64
	began := time.Now()
	cpu := c.authorizer.CPU(b)
	onConnections(b, c.Endpoint, connections, requests, func(_ int, send func() error) (err error) {
		for err == nil && time.Since(began) < length {
			sent.Add(1)
			err = send()
		}
		return err
	})
	return cost{requests: float64(sent.Load()), cpu: c.authorizer.CPU(b) - cpu, took: time.Since(began)}
}

// warmUp has each active user make each kind of request.
func (c *contender) warmUp(b *testing.B, requests traffic) {
	b.Helper()
	began := time.Now()
	// Batches would take a minute, and need only one pass.
	for first := turns.Load(); turns.Load()-first < int64(activeUsers*len(kindsOfRoute)) && time.Since(began) < 15*time.Second; {
		c.saturate(b, requests, time.Second)
	}
}

// p99 sends at a fixed rate whatever the answers do, and times each from when it was due. It returns milliseconds.
func (c *contender) p99(b *testing.B, requests traffic, perSecond float64, length time.Duration) float64 {
	b.Helper()
	count := int(perSecond * length.Seconds())
	due := make(chan time.Time, count)
	latencies := make([][]time.Duration, 4*connections)
	go func() {
		defer close(due)
		// The first is due once the connections have been made.
		began := time.Now().Add(100 * time.Millisecond)
		for i := range count {
			at := began.Add(time.Duration(float64(i) / perSecond * float64(time.Second)))
			time.Sleep(time.Until(at))
			due <- at
		}
	}()
	onConnections(b, c.Endpoint, len(latencies), requests, func(i int, send func() error) error {
		for at := range due {
			if err := send(); err != nil {
				return err
			}
			latencies[i] = append(latencies[i], time.Since(at))
		}
		return nil
	})
	return percentile99(slices.Concat(latencies...))
}

func percentile99(latencies []time.Duration) float64 {
	slices.Sort(latencies)
	return latencies[len(latencies)*99/100].Seconds() * 1000
}
