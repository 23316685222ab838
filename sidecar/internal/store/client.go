package store

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/valkey-io/valkey-go"
)

// client is a connection to the Redis primary. valkey-go redials a broken connection, pings an idle one, and
// follows a cluster's slots. It also skips a Sentinel if ROLE shows that the server it names is not the primary.
type client struct {
	valkey.Client

	// pinnedTo is the primary's address if the connector asked the Sentinels itself. valkey-go then follows no failover.
	pinnedTo string
}

// connector opens connections to the Redis primary. It is safe for concurrent use.
type connector struct {
	option valkey.ClientOption
	// probeKey is the key that probe deletes. It is never set.
	probeKey string
}

func newConnector(options RedisOptions) (*connector, error) {
	tlsConfig, err := options.tlsConfig()
	if err != nil {
		return nil, err
	}
	const bufferSize = 32 << 10
	dialer := net.Dialer{Timeout: callTimeout}
	return &connector{probeKey: options.prefix() + "probe", option: valkey.ClientOption{
		InitAddress:       strings.Fields(options.Address + " " + options.OtherAddresses),
		ForceSingleClient: !options.Cluster,
		Username:          options.Username, Password: options.Password, SelectDB: options.Database,
		Dialer: dialer, TLSConfig: tlsConfig, ConnWriteTimeout: callTimeout,
		Sentinel: valkey.SentinelOption{
			MasterSet: options.MasterName, Username: options.SentinelUsername, Password: options.SentinelPassword,
			Dialer: dialer, TLSConfig: tlsConfig, TopologyRefreshInterval: probeInterval,
		},
		// Never retry, because a command whose reply was lost may have run.
		DisableRetry: true,
		// One connection carries all calls. valkey-go reads it constantly, and so notices a close before the next call.
		PipelineMultiplex: -1, AlwaysPipelining: true, ReadBufferEachConn: bufferSize, WriteBufferEachConn: bufferSize,
		// Client-side caching and SETINFO are off because they use the CLIENT command, which an ACL may forbid.
		DisableCache: true, ClientSetInfo: valkey.DisableClientSetInfo,
	}}, nil
}

// connect returns a client whose server has proved to be the primary.
func (c *connector) connect(ctx context.Context) (*client, error) {
	found, err := c.open(ctx, c.option)
	if err == nil || c.option.Sentinel.MasterSet == "" {
		return found, err
	}
	// valkey-go needs ROLE, which an ACL with -@dangerous forbids. So ask the Sentinels directly, and let probe verify the primary.
	var failures error
	for _, sentinel := range c.option.InitAddress {
		primary, err := c.askSentinel(ctx, sentinel)
		if err == nil {
			found, err = c.open(ctx, c.only(primary))
		}
		if err == nil {
			found.pinnedTo = primary
			return found, nil
		}
		failures = errors.Join(failures, fmt.Errorf("finding the primary by the Sentinel at %s: %w", sentinel, err))
	}
	return nil, failures
}

func (c *connector) open(ctx context.Context, option valkey.ClientOption) (*client, error) {
	opened, err := valkey.NewClient(option)
	if err == nil {
		err = c.checkPrimary(ctx, opened)
	}
	if err != nil && opened != nil {
		opened.Close()
	}
	if err != nil {
		return nil, err
	}
	return &client{Client: opened}, nil
}

// probe sends a write that changes nothing. A demoted server refuses writes, although it still answers reads from stale data.
func (c *connector) probe(ctx context.Context, server valkey.Client) valkey.ValkeyResult {
	return server.Do(ctx, server.B().Del().Key(c.probeKey).Build())
}

// checkPrimary fails if the server is out of reach or demoted.
func (c *connector) checkPrimary(ctx context.Context, server valkey.Client) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if err := c.probe(ctx, server).Error(); isOutage(err) {
		return err
	}
	return nil
}

// isSuperseded reports whether the Sentinels have replaced a pinned client's server: at least one answers, and
// none names that server as the primary. They name a new primary some seconds before they demote the old one.
func (c *connector) isSuperseded(ctx context.Context, pinned *client) (superseded bool) {
	if pinned.pinnedTo == "" {
		return false
	}
	for _, sentinel := range c.option.InitAddress {
		primary, err := c.askSentinel(ctx, sentinel)
		if primary == pinned.pinnedTo {
			return false
		}
		superseded = superseded || err == nil
	}
	return superseded
}

// only returns the client options for connecting directly to one address, without Sentinels.
func (c *connector) only(address string) valkey.ClientOption {
	option := c.option
	option.InitAddress = []string{address}
	option.Sentinel = valkey.SentinelOption{}
	return option
}

func (c *connector) askSentinel(ctx context.Context, address string) (primary string, err error) {
	option := c.only(address)
	option.Username = c.option.Sentinel.Username
	option.Password = c.option.Sentinel.Password
	option.SelectDB = 0
	sentinel, err := valkey.NewClient(option)
	if sentinel != nil {
		defer sentinel.Close()
	}
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	named, err := sentinel.Do(ctx, sentinel.B().SentinelGetMasterAddrByName().Master(c.option.Sentinel.MasterSet).Build()).AsStrSlice()
	if len(named) != 2 {
		return "", errors.Join(errors.New("it names none: check masterName"), err)
	}
	return net.JoinHostPort(named[0], named[1]), nil
}

// isDemoted reports whether a server refused a command because it is no longer the primary. Such a server keeps its
// connections open, though its Service, DNS name or cluster slot has moved. Redis 6 wraps a script's READONLY in other text.
func isDemoted(err error) bool {
	answer, answered := valkey.IsValkeyErr(err)
	if !answered {
		return false
	}
	kind, _, _ := strings.Cut(answer.Error(), " ")
	return strings.Contains(answer.Error(), "READONLY") || kind == "MASTERDOWN" || kind == "MOVED" || kind == "CLUSTERDOWN"
}

// isRefusal reports whether the primary refused just this command, for example because of an ACL or because memory is full.
func isRefusal(err error) bool {
	_, answered := valkey.IsValkeyErr(err)
	return answered && !isDemoted(err)
}

// isOutage reports whether an error means that no primary answers.
func isOutage(err error) bool {
	return err != nil && !valkey.IsValkeyNil(err) && !isRefusal(err)
}
