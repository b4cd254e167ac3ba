package main

import (
	"context"
	"flag"
	"net/netip"

	"github.com/telepresenceio/telepresence/v2/pkg/tunnel"
)

// runForward is a client that reaches into the cluster. A local port stands in for Telepresence's TUN device.
func runForward(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("forward", flag.ExitOnError)
	s := newSession(flags)
	bind := flags.String("bind", "127.0.0.1", "the address to listen on")
	var routes []route
	portFlags(flags, "forward a free port to `IP:PORT`", func(protocol, value string) error {
		target, err := netip.ParseAddrPort(value)
		routes = append(routes, route{protocol: protocol, target: target, open: s.openTunnel})
		return err
	})
	_ = flags.Parse(args)

	return s.run(ctx, s.arriveAsClient, func(ctx context.Context) error {
		forwards := []fields{}
		for _, r := range routes {
			address, err := r.listen(ctx, *bind)
			if err != nil {
				return err
			}
			forwards = append(forwards, addressFields(address))
		}
		emit("ready", fields{"forwards": forwards})
		return nil
	})
}

func (s *session) openTunnel(ctx context.Context, id tunnel.ConnID) (tunnel.Stream, error) {
	call, err := tunnel.ManagerProvider(s.manager).Tunnel(ctx)
	if err != nil {
		return nil, err
	}
	return tunnel.NewClientStream(ctx, call, id, s.info.SessionId, roundTripLatency, dialTimeout)
}
