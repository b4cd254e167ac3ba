package main

import (
	"context"

	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
	"github.com/telepresenceio/telepresence/v2/pkg/tunnel"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// parkedStream is an agent's stream that waits for the client's answer to a DialRequest.
type parkedStream struct {
	answer   chan tunnel.Stream
	finished <-chan struct{}
}

func (s *server) Tunnel(call rpc.Manager_TunnelServer) error {
	ctx := call.Context()
	stream, err := tunnel.NewServerStream(ctx, call)
	if err != nil {
		return status.Error(codes.FailedPrecondition, err.Error())
	}
	opener, err := s.visitor(stream.SessionID())
	if err != nil {
		return err
	}
	if found, ok := opener.parked.LoadAndDelete(stream.ID()); ok {
		parked := found.(*parkedStream)
		parked.answer <- stream
		<-parked.finished
		return nil
	}

	// Telepresence counts the bytes of every tunnel, so a fair opponent pays for that too.
	fromClient, toClient := tunnel.NewCounterProbe("from client"), tunnel.NewCounterProbe("to client")
	var endpoint tunnel.Endpoint
	if opener.workload == "" {
		endpoint = tunnel.NewDialer(stream, func() {}, fromClient, toClient)
	} else {
		answer, err := s.askClient(ctx, stream)
		if err != nil {
			return err
		}
		probes := &tunnel.BidiPipeProbes{BytesProbeA: toClient, BytesProbeB: fromClient}
		endpoint = tunnel.NewBidiPipe(stream, answer, stream.ID().String(), &s.openPipes, probes)
	}
	endpoint.Start(ctx)
	<-endpoint.Done()
	return nil
}

// askClient returns the stream with which the client named by an agent's stream answers it.
func (s *server) askClient(ctx context.Context, stream tunnel.Stream) (tunnel.Stream, error) {
	first, err := stream.Receive(ctx)
	if err != nil || first.Code() != tunnel.Session {
		return nil, status.Error(codes.FailedPrecondition, "an agent's tunnel must start with a Session message")
	}
	client, err := s.visitor(tunnel.GetSession(first))
	if err != nil {
		return nil, err
	}
	parked := &parkedStream{answer: make(chan tunnel.Stream, 1), finished: ctx.Done()}
	client.parked.Store(stream.ID(), parked)
	defer client.parked.CompareAndDelete(stream.ID(), parked)

	ctx, cancel := context.WithTimeout(ctx, stream.DialTimeout()+stream.RoundtripLatency())
	defer cancel()
	request := &rpc.DialRequest{
		ConnId:           []byte(stream.ID()),
		RoundtripLatency: int64(stream.RoundtripLatency()),
		DialTimeout:      int64(stream.DialTimeout()),
	}
	select {
	case client.dials <- request:
	case <-ctx.Done():
	}
	select {
	case answer := <-parked.answer:
		return answer, nil
	case <-ctx.Done():
		return nil, status.Error(codes.DeadlineExceeded, "the client did not answer the dial request")
	}
}

func (s *server) WatchDial(session *rpc.SessionInfo, call rpc.Manager_WatchDialServer) error {
	watcher, err := s.visitor(session.SessionId)
	for err == nil {
		select {
		case <-call.Context().Done():
			return nil
		case request := <-watcher.dials:
			err = call.Send(request)
		}
	}
	return err
}
