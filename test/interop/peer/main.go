// Command peer plays each of Telepresence's roles with Telepresence's own tunnel package, so that Towline can be
// tested and measured against it without a cluster. Events go to stdout, one JSON object a line, and logs to stderr.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/signal"
	"strconv"
	"sync"
	"syscall"

	"github.com/datawire/dlib/dlog"
	"github.com/sirupsen/logrus"
)

var commands = map[string]func(context.Context, []string) error{
	"server":    runServer,
	"forward":   runForward,
	"agent":     runAgent,
	"intercept": runIntercept,
}

func main() {
	if len(os.Args) < 2 || commands[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: peer server|forward|agent|intercept [flags]; -h lists a command's flags")
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	// logrus at info is what Telepresence runs with, and it decides what the trace calls on the hot path cost.
	ctx = dlog.WithLogger(ctx, dlog.WrapLogrus(logrus.New()))
	if err := commands[os.Args[1]](ctx, os.Args[2:]); err != nil && ctx.Err() == nil {
		fmt.Fprintln(os.Stderr, "peer:", err)
		os.Exit(1)
	}
}

type fields = map[string]any

var stdoutLock sync.Mutex

func emit(event string, line fields) {
	line["event"] = event
	stdoutLock.Lock()
	defer stdoutLock.Unlock()
	_ = json.NewEncoder(os.Stdout).Encode(line)
}

func addressFields(address net.Addr) fields {
	host, portText, _ := net.SplitHostPort(address.String())
	port, _ := strconv.Atoi(portText)
	return fields{"protocol": address.Network(), "host": host, "port": port}
}
