package main

import (
	"context"
	"flag"
	"net"
	"strconv"

	"github.com/miekg/dns"
	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"
)

// agent makes the calls that Telepresence's sidecar makes, and like it gives up when one of its watches fails.
type agent struct {
	*session
	podIP, bind string
	ports       []*agentPort
}

func runAgent(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("agent", flag.ExitOnError)
	a := &agent{session: newSession(flags)}
	flags.StringVar(&a.bind, "bind", "127.0.0.1", "the address to listen on")
	flags.StringVar(&a.podIP, "pod-ip", "127.0.0.2", "the pod address to announce")
	portFlags(flags, "stand in front of the app's `PORT`, on a free port", func(protocol, value string) error {
		appPort, err := strconv.ParseUint(value, 10, 16)
		a.ports = append(a.ports, &agentPort{session: a.session, protocol: protocol, appPort: uint16(appPort)})
		return err
	})
	_ = flags.Parse(args)
	return a.run(ctx, a.arrive, a.start)
}

func (a *agent) arrive(ctx context.Context) (*rpc.SessionInfo, error) {
	return a.manager.ArriveAsAgent(ctx, &rpc.AgentInfo{
		Name: a.name, Namespace: a.namespace, PodName: a.name + "-go", PodIp: a.podIP, Product: product, Version: version,
		Mechanisms: []*rpc.AgentInfo_Mechanism{{Name: "tcp", Product: product, Version: version}},
	})
}

func (a *agent) start(ctx context.Context) error {
	ports := []fields{}
	for _, port := range a.ports {
		address, err := port.route(ctx).listen(ctx, a.bind)
		if err != nil {
			return err
		}
		described := addressFields(address)
		described["appPort"] = port.appPort
		ports = append(ports, described)
	}
	for _, follow := range []func(context.Context) error{a.answerLookups, a.followLogLevel, a.reviewIntercepts} {
		a.loops.Go(func() error { return follow(ctx) })
	}
	emit("ready", fields{"workload": a.name, "ports": ports})
	return nil
}

// answerLookups gives the pod's address for every name: a test can tell who answered, and no query leaves the machine.
func (a *agent) answerLookups(ctx context.Context) error {
	lookups, err := a.manager.WatchLookupDNS(ctx, a.info)
	if err != nil {
		return err
	}
	return watch("WatchLookupDNS", lookups, func(request *rpc.DNSRequest) error {
		header := dns.RR_Header{Name: dns.Fqdn(request.Name), Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 4}
		record := &dns.A{Hdr: header, A: net.ParseIP(a.podIP)}
		response := &rpc.DNSResponse{Rrs: make([]byte, dns.Len(record))}
		_, err := dns.PackRR(record, response.Rrs, 0, nil, false)
		if err != nil {
			return err
		}
		answer := &rpc.DNSAgentResponse{Session: a.info, Request: request, Response: response}
		_, err = a.manager.AgentLookupDNSResponse(ctx, answer)
		return err
	})
}

func (a *agent) followLogLevel(ctx context.Context) error {
	levels, err := a.manager.WatchLogLevel(ctx, &emptypb.Empty{})
	if err != nil {
		return err
	}
	return watch("WatchLogLevel", levels, func(request *rpc.LogLevelRequest) error {
		emit("log-level", fields{"level": request.LogLevel, "durationMs": request.Duration.AsDuration().Milliseconds()})
		return nil
	})
}

func (a *agent) reviewIntercepts(ctx context.Context) error {
	snapshots, err := a.manager.WatchIntercepts(ctx, a.info)
	if err != nil {
		return err
	}
	return watch("WatchIntercepts", snapshots, func(snapshot *rpc.InterceptInfoSnapshot) error {
		for _, port := range a.ports {
			intercept := port.follow(snapshot.Intercepts)
			if intercept.GetDisposition() != rpc.InterceptDispositionType_WAITING {
				continue
			}
			_, err := a.manager.ReviewIntercept(ctx, &rpc.ReviewInterceptRequest{
				Session: a.info, Id: intercept.Id, Disposition: rpc.InterceptDispositionType_ACTIVE, PodIp: a.podIP,
			})
			// The intercept may have gone since this snapshot.
			if err != nil && status.Code(err) != codes.NotFound {
				return err
			}
		}
		return nil
	})
}
