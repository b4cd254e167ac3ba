package main

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"sync"

	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
)

// runIntercept is a client that takes a workload's ports. The session's DialWaitLoop does the carrying.
func runIntercept(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("intercept", flag.ExitOnError)
	s := newSession(flags)
	workload := flags.String("workload", "", "the workload to intercept")
	var specs []*rpc.InterceptSpec
	portFlags(flags, "answer the app's port from a local one: `LOCAL:APP`", func(protocol, value string) error {
		spec := &rpc.InterceptSpec{
			Mechanism:        "tcp",
			Protocol:         strings.ToUpper(protocol),
			TargetHost:       "127.0.0.1",
			RoundtripLatency: int64(roundTripLatency),
			DialTimeout:      int64(dialTimeout),
		}
		specs = append(specs, spec)
		_, err := fmt.Sscanf(value, "%d:%d", &spec.TargetPort, &spec.ContainerPort)
		return err
	})
	_ = flags.Parse(args)

	return s.run(ctx, s.arriveAsClient, func(ctx context.Context) error {
		for index, spec := range specs {
			spec.Name = fmt.Sprintf("%s-%d", *workload, index)
			spec.Client, spec.Agent, spec.Namespace = s.name, *workload, s.namespace
			request := &rpc.CreateInterceptRequest{Session: s.info, InterceptSpec: spec}
			if _, err := s.manager.CreateIntercept(ctx, request); err != nil {
				return err
			}
		}
		return s.followIntercepts(ctx, len(specs), sync.OnceFunc(func() { emit("ready", fields{"workload": *workload}) }))
	})
}

func (s *session) followIntercepts(ctx context.Context, wanted int, allActive func()) error {
	snapshots, err := s.manager.WatchIntercepts(ctx, s.info)
	if err != nil {
		return err
	}
	return watch("WatchIntercepts", snapshots, func(snapshot *rpc.InterceptInfoSnapshot) error {
		active := 0
		for _, intercept := range snapshot.Intercepts {
			switch intercept.Disposition {
			case rpc.InterceptDispositionType_ACTIVE:
				active++
			case rpc.InterceptDispositionType_WAITING:
			default:
				return fmt.Errorf("%s is %s: %s", intercept.Spec.Name, intercept.Disposition, intercept.Message)
			}
		}
		if active == wanted {
			allActive()
		}
		return nil
	})
}
