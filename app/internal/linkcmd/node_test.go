package linkcmd

import (
	"fmt"
	"net"
	"os"
	"syscall"
	"testing"
	"time"
)

// A busy machine must not cost a file or a packet.
const node = "node --timeout 1h --set node.packet_lifetime=60 --sample-rate 500k "

// first starts a node that listens on a free port, and returns the flags for its peer.
func (b bench) first(flags string) (*process, string) {
	a := b.start(node + "--role a --radio sim:127.0.0.1:0 " + flags)
	return a, node + "--role b --radio sim:" + a.logs(`127\.0\.0\.1:[1-9]\d*`) + " "
}

func TestNodesSwapFiles(t *testing.T) {
	b := newBench(t)
	there, back := b.random("there", 60_000), b.random("back", 20_000)
	a, peer := b.first("--input there --output at-a --summary a.json")
	b.start(peer+"--input back --output at-b").exits(0, "the link is up", "the file is whole")
	a.exits(0)
	b.holds("at-b", there)
	b.holds("at-a", back)
	if s := b.summary("a.json"); !s.Complete || s.Link.BytesSent != 60_000 || s.Bytes != 20_000 {
		t.Errorf("the summary is %+v, with %+v", s, s.Link)
	}
}

// freePorts returns a port that is free, as is the next.
func freePorts(t *testing.T) int {
	for {
		first, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		port := first.Addr().(*net.TCPAddr).Port
		second, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port+1))
		if must(t, first.Close()); err == nil {
			must(t, second.Close())
			return port
		}
	}
}

func TestNodesOverZeroMQ(t *testing.T) {
	b := newBench(t)
	sent, radio := b.random("sent", 20_000), fmt.Sprint("--radio zmq:tcp://127.0.0.1:", freePorts(t))
	second := b.start(node + "--role b --output got " + radio)
	b.start(node + "--role a --input sent " + radio).exits(0)
	second.exits(0)
	b.holds("got", sent)
}

func TestAFileSurvivesARestartOfEitherNode(t *testing.T) {
	b := newBench(t)
	sent := b.random("sent", 400_000)
	const slow = "--k 1 --m 2 --input sent"
	a, peer := b.first(slow)
	killed := b.start(peer + "--output lost")
	b.untilSize("lost", 1)
	killed.signal(os.Kill)
	second := b.start(peer + "--output got")
	a.logs("the file is sent again")
	b.untilSize("got", 1)
	_ = a.signal(os.Kill).Wait()
	b.start(peer + "--role a --input sent").exits(0)
	second.exits(0, "the file starts again")
	b.holds("got", sent)
}

func TestBothNodesSayThatAFileDidNotArrive(t *testing.T) {
	for name, stopped := range map[string]int{"the sender is stopped": 0, "the receiver is stopped": 1} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			b.random("sent", 8<<20)
			a, peer := b.first("--k 1 --m 2 --input sent")
			nodes := []*process{a, b.start(peer + "--output got")}
			b.untilSize("got", 1)
			nodes[stopped].signal(syscall.SIGINT).exits(3, "this node was stopped")
			nodes[1-stopped].exits(3, "its log says")
		})
	}
	t.Run("the peer has no output", func(t *testing.T) {
		b := newBench(t)
		b.random("sent", 10_000)
		a, peer := b.first("--input sent")
		other := b.start(peer + "--input udp:127.0.0.1:0")
		a.exits(3, "did not take the file")
		other.signal(syscall.SIGTERM).exits(0, "give this node --output")
	})
}

func TestNodesCarryDatagrams(t *testing.T) {
	b := newBench(t)
	out, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = out.Close() }()
	a, peer := b.first("--output udp:" + out.LocalAddr().String())
	other := b.start(peer + "--input udp:127.0.0.1:0")
	other.logs("the link is up")
	in, err := net.Dial("udp", other.logs(`datagrams.*?(127\.0\.0\.1:\d+)`))
	must(t, err)
	defer func() { _ = in.Close() }()
	must(t, out.SetReadDeadline(time.Now().Add(patience)))
	for i, got := 0, make([]byte, 100); i < 10; i++ {
		_, err := fmt.Fprint(in, "datagram ", i)
		must(t, err)
		if n, _, err := out.ReadFrom(got); err != nil || string(got[:n]) != fmt.Sprint("datagram ", i) {
			t.Fatalf("datagram %d came as %q, %v", i, got[:n], err)
		}
	}
	other.signal(syscall.SIGTERM).exits(0)
	a.signal(syscall.SIGTERM).exits(0)
}

func TestNodeRefusesWhatCannotWork(t *testing.T) {
	b := newBench(t)
	for flags, cure := range map[string]string{
		"--output got":                            "--role a",
		"--role a":                                "say what the node carries",
		"--role a --tun psk0 --output got":        "--tun takes the place",
		"--role a --tun psk0 --address 10.9.0.1":  "10.9.0.1/24",
		"--role a --output got --radio sigmf:air": "--record",
		"--role a --output got --radio hackrf:1,2 --frequency 2.4GHz": "--tx-radio",
		"--role a --output got --radio iio:usb: --frequency 2.4GHz":   "--return-frequency",
		"--role a --output got --radio zmq:ipc://air":                 "on the next",
	} {
		b.start("node "+flags).exits(2, cure)
	}
}
