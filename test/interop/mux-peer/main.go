// The Go end of the mux interop tests: mux-peer yamux|smux1|smux2 client|server PORT STREAMS BYTES
//
// It dials PORT on loopback. With no STREAMS it echoes each stream, and adds a trailer after the peer's half-close.
// Otherwise it opens that many at once, expects the same of the peer, and prints "ok".
package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"math/rand"
	"net"
	"os"
	"strconv"
	"sync"

	"github.com/hashicorp/yamux"
	"github.com/xtaci/smux"
)

const trailer = "after the end"

type stream interface {
	io.ReadWriter
	CloseWrite() error
}

// In yamux, Close is the half-close.
type yamuxStream struct{ *yamux.Stream }

func (s yamuxStream) CloseWrite() error { return s.Close() }

type source func() (stream, error)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func start(kind string, isClient bool, conn net.Conn) (open, accept source) {
	if kind == "yamux" {
		create := yamux.Server
		if isClient {
			create = yamux.Client
		}
		session := must(create(conn, nil))
		must(session.Ping())
		wrap := func(s *yamux.Stream, err error) (stream, error) { return yamuxStream{s}, err }
		return func() (stream, error) { return wrap(session.OpenStream()) },
			func() (stream, error) { return wrap(session.AcceptStream()) }
	}
	config := smux.DefaultConfig()
	config.Version = must(strconv.Atoi(kind[len("smux"):]))
	create := smux.Server
	if isClient {
		create = smux.Client
	}
	session := must(create(conn, config))
	return func() (stream, error) { return session.OpenStream() },
		func() (stream, error) { return session.AcceptStream() }
}

func echo(s stream) {
	must(io.Copy(s, s))
	must(io.WriteString(s, trailer))
	check(s.CloseWrite())
}

func expectEcho(s stream, seed, size int) {
	sent := make([]byte, size)
	rand.New(rand.NewSource(int64(seed))).Read(sent)
	go func() {
		must(s.Write(sent))
		check(s.CloseWrite())
	}()
	got := must(io.ReadAll(s))
	if !bytes.HasPrefix(got, sent) || string(got[size:]) != trailer {
		log.Fatalf("stream %d: the %d bytes that came back are not the echo", seed, len(got))
	}
}

func main() {
	if len(os.Args) != 6 {
		log.Fatal("usage: mux-peer yamux|smux1|smux2 client|server PORT STREAMS BYTES")
	}
	conn := must(net.Dial("tcp", "127.0.0.1:"+os.Args[3]))
	open, accept := start(os.Args[1], os.Args[2] == "client", conn)
	count, size := must(strconv.Atoi(os.Args[4])), must(strconv.Atoi(os.Args[5]))
	for count == 0 {
		s, err := accept()
		if err != nil {
			return
		}
		go echo(s)
	}
	streams := make([]stream, count)
	for i := range streams {
		streams[i] = must(open())
	}
	var running sync.WaitGroup
	running.Add(count)
	for i, s := range streams {
		go func() {
			defer running.Done()
			expectEcho(s, i, size)
		}()
	}
	running.Wait()
	fmt.Println("ok")
}
