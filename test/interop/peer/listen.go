package main

import (
	"context"
	"flag"
	"net"
	"net/netip"

	"github.com/datawire/dlib/dlog"
	"github.com/telepresenceio/telepresence/v2/pkg/ipproto"
	"github.com/telepresenceio/telepresence/v2/pkg/tunnel"
)

// portFlags adds the repeatable flags -tcp and -udp.
func portFlags(flags *flag.FlagSet, usage string, add func(protocol, value string) error) {
	for _, protocol := range []string{"tcp", "udp"} {
		flags.Func(protocol, usage, func(value string) error { return add(protocol, value) })
	}
}

// route says where the connections and flows of one listening port go.
type route struct {
	protocol string
	target   netip.AddrPort
	open     tunnel.StreamCreator
	// Optional: told the bytes that a finished TCP connection wrote to its stream and read from it.
	finished func(stream tunnel.Stream, sent, received uint64)
}

// listen binds a free port and serves it until ctx ends.
func (r route) listen(ctx context.Context, host string) (net.Addr, error) {
	address := net.JoinHostPort(host, "0")
	if r.protocol == "udp" {
		conn, err := net.ListenPacket("udp", address)
		if err != nil {
			return nil, err
		}
		go r.serveUDP(ctx, conn.(*net.UDPConn))
		return conn.LocalAddr(), nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				dlog.Debug(ctx, err)
				return
			}
			go r.serveTCP(ctx, conn)
		}
	}()
	return listener.Addr(), nil
}

func (r route) serveTCP(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	caller := conn.RemoteAddr().(*net.TCPAddr)
	id := tunnel.NewConnID(ipproto.TCP, caller.IP, r.target.Addr().AsSlice(), uint16(caller.Port), r.target.Port())
	stream, err := r.open(ctx, id)
	if err != nil {
		dlog.Errorf(ctx, "no stream for %s: %v", id, err)
		return
	}
	sent, received := tunnel.NewCounterProbe("sent"), tunnel.NewCounterProbe("received")
	endpoint := tunnel.NewConnEndpoint(stream, conn, cancel, received, sent)
	endpoint.Start(ctx)
	<-endpoint.Done()
	if r.finished != nil {
		r.finished(stream, sent.GetValue(), received.GetValue())
	}
}

// Telepresence's listener stops after a quiet minute or a failed flow, and is then started anew.
func (r route) serveUDP(ctx context.Context, conn *net.UDPConn) {
	defer conn.Close()
	for ctx.Err() == nil {
		flows, cancel := context.WithCancel(ctx)
		listener := tunnel.NewUDPListener(conn, net.UDPAddrFromAddrPort(r.target), r.open)
		listener.Start(flows)
		<-listener.Done()
		cancel()
	}
}
