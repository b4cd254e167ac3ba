package main

import (
	"context"

	rpc "github.com/telepresenceio/telepresence/rpc/v2/manager"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
)

// change runs edit under the lock and wakes the watchers.
func (s *server) change(edit func()) {
	s.lock.Lock()
	defer s.lock.Unlock()
	edit()
	close(s.changed)
	s.changed = make(chan struct{})
}

func (s *server) CreateIntercept(_ context.Context, request *rpc.CreateInterceptRequest) (*rpc.InterceptInfo, error) {
	if _, err := s.visitor(request.Session.GetSessionId()); err != nil {
		return nil, err
	}
	intercept := &rpc.InterceptInfo{
		Id:            request.Session.SessionId + ":" + request.InterceptSpec.GetName(),
		Spec:          request.InterceptSpec,
		ClientSession: request.Session,
		Disposition:   rpc.InterceptDispositionType_WAITING,
	}
	s.change(func() { s.intercepts = append(s.intercepts, intercept) })
	return intercept, nil
}

func (s *server) ReviewIntercept(_ context.Context, review *rpc.ReviewInterceptRequest) (*emptypb.Empty, error) {
	s.change(func() {
		for index, intercept := range s.intercepts {
			if intercept.Id == review.Id {
				// A watcher may still be sending the old value.
				reviewed := proto.Clone(intercept).(*rpc.InterceptInfo)
				reviewed.Disposition, reviewed.PodIp = review.Disposition, review.PodIp
				s.intercepts[index] = reviewed
			}
		}
	})
	return &emptypb.Empty{}, nil
}

func (s *server) WatchIntercepts(session *rpc.SessionInfo, call rpc.Manager_WatchInterceptsServer) error {
	watcher, err := s.visitor(session.SessionId)
	if err != nil {
		return err
	}
	for {
		snapshot := &rpc.InterceptInfoSnapshot{}
		s.lock.Lock()
		changed := s.changed
		for _, intercept := range s.intercepts {
			if intercept.Spec.GetAgent() == watcher.workload || intercept.ClientSession.SessionId == session.SessionId {
				snapshot.Intercepts = append(snapshot.Intercepts, intercept)
			}
		}
		s.lock.Unlock()
		if err := call.Send(snapshot); err != nil {
			return err
		}
		select {
		case <-call.Context().Done():
			return nil
		case <-changed:
		}
	}
}
