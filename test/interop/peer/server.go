package main

import (
	"context"
	"flag"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/datawire/dlib/dhttp"
	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"
)

// server is as much of a traffic manager as tunnels and intercepts need. A session lasts until it departs.
type server struct {
	rpc.UnimplementedManagerServer
	openPipes int32

	lock       sync.Mutex
	arrivals   int
	visitors   map[string]*visitor
	intercepts []*rpc.InterceptInfo
	changed    chan struct{} // closed and replaced whenever intercepts changes
}

type visitor struct {
	workload string // empty for a client
	dials    chan *rpc.DialRequest
	parked   sync.Map // of ConnID to *parkedStream
}

func runServer(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("server", flag.ExitOnError)
	address := flags.String("listen", "127.0.0.1:0", "the `HOST:PORT` to listen on")
	native := flags.Bool("native", false, "serve with grpc-go's own HTTP/2, where Telepresence's manager uses net/http's")
	_ = flags.Parse(args)

	listener, err := net.Listen("tcp", *address)
	if err != nil {
		return err
	}
	calls := grpc.NewServer(grpc.StatsHandler(otelgrpc.NewServerHandler()))
	rpc.RegisterManagerServer(calls, &server{visitors: map[string]*visitor{}, changed: make(chan struct{})})
	context.AfterFunc(ctx, calls.Stop)
	emit("ready", fields{"listen": []fields{addressFields(listener.Addr())}})
	if *native {
		return calls.Serve(listener)
	}
	return (&dhttp.ServerConfig{Handler: calls}).Serve(ctx, listener)
}

func (s *server) Version(context.Context, *emptypb.Empty) (*rpc.VersionInfo2, error) {
	return &rpc.VersionInfo2{Name: product, Version: version}, nil
}

func (s *server) ArriveAsClient(context.Context, *rpc.ClientInfo) (*rpc.SessionInfo, error) {
	return s.arrive(""), nil
}

func (s *server) ArriveAsAgent(_ context.Context, info *rpc.AgentInfo) (*rpc.SessionInfo, error) {
	return s.arrive(info.Name), nil
}

func (s *server) arrive(workload string) *rpc.SessionInfo {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.arrivals++
	id := fmt.Sprintf("session-%d", s.arrivals)
	s.visitors[id] = &visitor{workload: workload, dials: make(chan *rpc.DialRequest)}
	return &rpc.SessionInfo{SessionId: id}
}

func (s *server) visitor(sessionID string) (*visitor, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if found := s.visitors[sessionID]; found != nil {
		return found, nil
	}
	return nil, status.Errorf(codes.NotFound, "no session %q", sessionID)
}

func (s *server) Remain(_ context.Context, request *rpc.RemainRequest) (*emptypb.Empty, error) {
	_, err := s.visitor(request.Session.GetSessionId())
	return &emptypb.Empty{}, err
}

func (s *server) Depart(_ context.Context, session *rpc.SessionInfo) (*emptypb.Empty, error) {
	s.change(func() {
		delete(s.visitors, session.SessionId)
		s.intercepts = slices.DeleteFunc(s.intercepts, func(intercept *rpc.InterceptInfo) bool {
			return intercept.ClientSession.SessionId == session.SessionId
		})
	})
	return &emptypb.Empty{}, nil
}

// This server keeps no metrics and has no lookups or log levels to send, but an agent needs the calls to work.

func (s *server) ReportMetrics(context.Context, *rpc.TunnelMetrics) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, nil
}

func (s *server) WatchLookupDNS(_ *rpc.SessionInfo, call rpc.Manager_WatchLookupDNSServer) error {
	<-call.Context().Done()
	return nil
}

func (s *server) WatchLogLevel(_ *emptypb.Empty, call rpc.Manager_WatchLogLevelServer) error {
	<-call.Context().Done()
	return nil
}
