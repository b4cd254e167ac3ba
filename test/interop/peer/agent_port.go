package main

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/datawire/dlib/dlog"
	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
	"github.com/telepresenceio/telepresence/v2/pkg/tunnel"
)

// agentPort sends each new connection or flow to the app, or to the client that intercepts the port.
// Telepresence's forwarder package does the same, but would pull the whole Kubernetes client into the build.
type agentPort struct {
	*session
	protocol string
	appPort  uint16
	active   atomic.Pointer[rpc.InterceptInfo]
}

type interceptedStream struct {
	tunnel.Stream
	clientSessionID string
}

// follow returns the port's intercept in a snapshot, if it has one. As in Telepresence, only an ACTIVE one gets traffic.
func (p *agentPort) follow(intercepts []*rpc.InterceptInfo) *rpc.InterceptInfo {
	var found, active *rpc.InterceptInfo
	if index := slices.IndexFunc(intercepts, p.matches); index >= 0 {
		found = intercepts[index]
	}
	event := "released"
	if found.GetDisposition() == rpc.InterceptDispositionType_ACTIVE {
		active, event = found, "intercepted"
	}
	if p.active.Swap(active).GetId() != active.GetId() {
		emit(event, fields{"protocol": p.protocol, "appPort": p.appPort})
	}
	return found
}

func (p *agentPort) matches(intercept *rpc.InterceptInfo) bool {
	return intercept.Spec.ContainerPort == int32(p.appPort) && intercept.Spec.Protocol == strings.ToUpper(p.protocol)
}

func (p *agentPort) route(ctx context.Context) route {
	return route{
		protocol: p.protocol,
		target:   netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), p.appPort),
		open:     p.open,
		finished: func(stream tunnel.Stream, sent, received uint64) {
			intercepted, ok := stream.(interceptedStream)
			if !ok {
				return
			}
			metrics := &rpc.TunnelMetrics{ClientSessionId: intercepted.clientSessionID, IngressBytes: received, EgressBytes: sent}
			if _, err := p.manager.ReportMetrics(ctx, metrics); err != nil {
				dlog.Errorf(ctx, "ReportMetrics: %v", err)
				return
			}
			emit("reported", fields{"ingressBytes": received, "egressBytes": sent})
		},
	}
}

func (p *agentPort) open(ctx context.Context, id tunnel.ConnID) (tunnel.Stream, error) {
	intercept := p.active.Load()
	if intercept == nil {
		near, far := tunnel.NewPipe(id, p.info.SessionId)
		tunnel.NewDialer(far, func() {}, nil, nil).Start(ctx)
		return near, nil
	}
	spec, clientSessionID := intercept.Spec, intercept.ClientSession.GetSessionId()
	id = tunnel.NewConnID(id.Protocol(), id.Source(), net.ParseIP(spec.TargetHost), id.SourcePort(), uint16(spec.TargetPort))
	provider := tunnel.TrafficManagerStreamProvider{Manager: p.manager, AgentSessionID: p.info.SessionId}
	stream, err := provider.CreateClientStream(
		ctx, clientSessionID, id, time.Duration(spec.RoundtripLatency), time.Duration(spec.DialTimeout))
	return interceptedStream{stream, clientSessionID}, err
}
