package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"

	"github.com/gomodule/redigo/redis"
)

// RedisOptions say how to reach a server. They can be compared. Those without a comment are as in bundle.Redis.
type RedisOptions struct {
	// Scope is NAMESPACE/GATE.
	Scope              string
	Address            string
	Database           int
	Username, Password string
	TLS                bool
	// CA is in PEM. Empty, the system's roots verify the server.
	CA, ServerName string

	MasterName, SentinelPassword string
	Cluster                      bool
	OtherAddresses               string
}

// prefix begins each key. In a cluster, its braces keep a Gate's keys in one slot, as the scripts need.
func (o RedisOptions) prefix() string {
	if o.Cluster {
		return fmt.Sprintf("pinfold:v%d:{%s}:", formatVersion, o.Scope)
	}
	return fmt.Sprintf("pinfold:v%d:%s:", formatVersion, o.Scope)
}

// dialer connects to the primary. It is safe for concurrent use.
type dialer struct {
	RedisOptions

	verification *tls.Config

	mu sync.Mutex
	// primary is the address that was last found, or empty.
	primary string
}

func newDialer(options RedisOptions) (*dialer, error) {
	d := &dialer{RedisOptions: options, verification: &tls.Config{MinVersion: tls.VersionTLS12, ServerName: options.ServerName}}
	if options.CA != "" {
		d.verification.RootCAs = x509.NewCertPool()
		if !d.verification.RootCAs.AppendCertsFromPEM([]byte(options.CA)) {
			return nil, errors.New("the CA of Redis has no certificate in PEM")
		}
	}
	return d, nil
}

// dial asks for the primary each time. If nobody can say, the last one will do: a demoted one refuses to write.
func (d *dialer) dial(ctx context.Context) (redis.Conn, error) {
	address, err := d.find(ctx)
	d.mu.Lock()
	d.primary = cmp.Or(d.primary, address)
	address = cmp.Or(address, d.primary)
	d.mu.Unlock()
	if address == "" {
		return nil, err
	}
	return d.connect(context.WithoutCancel(ctx), address, d.asUser(), redis.DialPassword(d.Password), redis.DialDatabase(d.Database))
}

// refresh reports whether the primary is another than at the last call.
func (d *dialer) refresh(ctx context.Context) (moved bool) {
	address, err := d.find(ctx)
	if err != nil {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	moved = d.primary != "" && d.primary != address
	d.primary = address
	return moved
}

func (d *dialer) asUser() redis.DialOption { return redis.DialUsername(d.Username) }

func (d *dialer) connect(ctx context.Context, address string, options ...redis.DialOption) (redis.Conn, error) {
	return redis.DialContext(ctx, "tcp", address, append(options,
		redis.DialUseTLS(d.TLS), redis.DialTLSConfig(d.verification), redis.DialTLSHandshakeTimeout(callTimeout),
		redis.DialConnectTimeout(callTimeout), redis.DialReadTimeout(callTimeout), redis.DialWriteTimeout(callTimeout))...)
}

// find asks each address in turn, until one knows the primary.
func (d *dialer) find(ctx context.Context) (primary string, failures error) {
	ask := d.askSentinel
	if d.Cluster {
		ask = d.askNode
	} else if d.MasterName == "" {
		return d.Address, nil
	}
	for address := range strings.FieldsSeq(d.Address + " " + d.OtherAddresses) {
		// One that is silent must not use up the time of the others.
		primary, err := ask(context.WithoutCancel(ctx), address)
		if err == nil {
			return primary, nil
		}
		failures = errors.Join(failures, fmt.Errorf("asking %s for the primary: %w", address, err))
	}
	return "", failures
}

func (d *dialer) askSentinel(ctx context.Context, address string) (string, error) {
	sentinel, err := d.connect(ctx, address, redis.DialPassword(d.SentinelPassword))
	if err != nil {
		return "", err
	}
	defer sentinel.Close() //nolint:errcheck // Its answer has been read.
	primary, err := redis.Strings(sentinel.Do("SENTINEL", "GET-MASTER-ADDR-BY-NAME", d.MasterName))
	if len(primary) != 2 {
		return "", errors.Join(errors.New("it names none: check masterName"), err)
	}
	return net.JoinHostPort(primary[0], primary[1]), nil
}

// askNode reads a key of the Gate's. Any node but its primary answers MOVED SLOT HOST:PORT.
func (d *dialer) askNode(ctx context.Context, address string) (string, error) {
	node, err := d.connect(ctx, address, d.asUser(), redis.DialPassword(d.Password))
	if err != nil {
		return "", err
	}
	defer node.Close() //nolint:errcheck // Its answer has been read.
	_, err = node.Do("GET", d.prefix()+probeKey)
	if err == nil {
		return address, nil
	}
	var slot int
	var moved string
	if _, unread := fmt.Sscanf(err.Error(), "MOVED %d %s", &slot, &moved); unread != nil {
		return "", err
	}
	// An IPv6 address has no brackets there, and an empty host is the node's own.
	colon := strings.LastIndexByte(moved, ':')
	ownHost, _, _ := net.SplitHostPort(address)
	return net.JoinHostPort(cmp.Or(moved[:max(colon, 0)], ownHost), moved[colon+1:]), nil
}
