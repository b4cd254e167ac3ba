package main

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"time"

	"github.com/blang/semver/v4"
	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
	"github.com/telepresenceio/telepresence/v2/pkg/tunnel"
	"go.opentelemetry.io/contrib/instrumentation/google.golang.org/grpc/otelgrpc"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/emptypb"
)

// What Telepresence announces, and its default timings.
const (
	product          = "telepresence"
	version          = "v2.20.2"
	dialTimeout      = 3 * time.Second
	roundTripLatency = 2 * time.Second
	remainInterval   = 5 * time.Second
)

// session is a client's or an agent's stay at a manager. The first of its loops to fail ends it.
type session struct {
	address, name, namespace string

	manager rpc.ManagerClient
	info    *rpc.SessionInfo
	loops   *errgroup.Group
}

func newSession(flags *flag.FlagSet) *session {
	s := &session{}
	flags.StringVar(&s.address, "manager", "", "the manager's `[grpc://]HOST:PORT`")
	flags.StringVar(&s.name, "name", "go-peer", "the client's name, or the agent's workload")
	flags.StringVar(&s.namespace, "namespace", "default", "the namespace")
	return s
}

func (s *session) arriveAsClient(ctx context.Context) (*rpc.SessionInfo, error) {
	return s.manager.ArriveAsClient(ctx, &rpc.ClientInfo{
		Name: s.name, Namespace: s.namespace, InstallId: s.name, Product: product, Version: version,
	})
}

// run arrives, calls start, and answers dial requests until the session ends.
func (s *session) run(
	ctx context.Context,
	arrive func(context.Context) (*rpc.SessionInfo, error),
	start func(context.Context) error,
) error {
	conn, err := grpc.NewClient(strings.TrimPrefix(s.address, "grpc://"),
		grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStatsHandler(otelgrpc.NewClientHandler()))
	if err != nil {
		return err
	}
	defer conn.Close()
	s.manager = rpc.NewManagerClient(conn)
	if err = s.checkVersion(ctx); err != nil {
		return err
	}
	if s.info, err = arrive(ctx); err != nil {
		return err
	}
	defer s.depart()

	s.loops, ctx = errgroup.WithContext(ctx)
	dials, err := s.manager.WatchDial(ctx, s.info)
	if err != nil {
		return err
	}
	s.loops.Go(func() error {
		return tunnel.DialWaitLoop(ctx, tunnel.ManagerProvider(s.manager), dials, s.info.SessionId)
	})
	s.loops.Go(func() error { return s.remain(ctx) })
	s.loops.Go(func() error { return start(ctx) })
	return s.loops.Wait()
}

// Telepresence gives up on a manager whose version is not semver.
func (s *session) checkVersion(ctx context.Context) error {
	reply, err := s.manager.Version(ctx, &emptypb.Empty{})
	if err != nil {
		return err
	}
	if _, err = semver.Parse(strings.TrimPrefix(reply.Version, "v")); err != nil {
		return fmt.Errorf("the manager's version %q: %w", reply.Version, err)
	}
	return nil
}

func (s *session) remain(ctx context.Context) error {
	for {
		if _, err := s.manager.Remain(ctx, &rpc.RemainRequest{Session: s.info}); err != nil {
			return fmt.Errorf("Remain: %w", err)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(remainInterval):
		}
	}
}

func (s *session) depart() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_, _ = s.manager.Depart(ctx, s.info)
}

// watch hands each message of a server stream to handle. The stream's end, however clean, is an error.
func watch[T any](name string, stream interface{ Recv() (*T, error) }, handle func(*T) error) error {
	for {
		message, err := stream.Recv()
		if err == nil {
			err = handle(message)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
}
