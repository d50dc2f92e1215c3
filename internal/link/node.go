package link

import (
	"context"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/link/tun"
	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// Node is what polarsk node is asked to do.
type Node struct {
	Role arq.Role
	// Input is as for a Payload. With TUN, the name of an interface, it and Output are empty.
	Input     string
	TUN       string
	Addresses []netip.Prefix
	Outputs
}

func (n Node) check(configFile string) error {
	switch {
	case n.TUN == "" && n.Input == "" && n.Output == "":
		return config.Errorf("say what the node carries: --tun NAME for IP, or --input FILE, --output FILE or both")
	case n.TUN != "" && n.Input+n.Output != "":
		return config.Errorf("--tun takes the place of --input and --output: send files over IP, with scp or nc")
	case n.TUN == "" && len(n.Addresses) > 0:
		return config.Errorf("--address is that of an interface: add --tun NAME")
	case n.Input == "-" && configFile == "-":
		return errStandardInputTwice
	}
	return nil
}

// RunNode is polarsk node. It ends when its files have crossed, or with packets when ctx does.
func RunNode(ctx context.Context, s config.Settings, n Node, c Common) (err error) {
	if err := n.check(c.ConfigFile); err != nil {
		return err
	}
	txSide, rxSide, err := s.Sides(n.Role)
	if err != nil {
		return err
	}
	t, err := newNodeTransmitter(txSide, n.Role, n.Input, rand.Uint32, c)
	if err != nil {
		return err
	}
	defer t.close()
	talk := t.conversation
	talk.live = true
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var helpers sync.WaitGroup
	var carrying error
	if n.TUN != "" {
		device, err := tun.Open(n.TUN, n.Addresses)
		if err != nil {
			return err
		}
		c.Log.Info("carrying IP, which anyone in range can read and send: run WireGuard over it", "interface", device.Interface)
		talk.out.packets, talk.in.packets = true, device
		helpers.Go(func() {
			carrying = talk.carry(device, tun.Flow)
			stop()
		})
		defer func() { _ = device.Close() }()
		context.AfterFunc(ctx, func() { _ = device.SetReadDeadline(time.Now()) })
	}
	r, err := newReceiver(ctx, s, n.Outputs, c, run.Node, []string{s.Path(filePath(n.Input))})
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, r.close()) }()
	r.settings = rxSide
	r.join(talk)
	helpers.Go(func() {
		for {
			select {
			case <-talk.heard:
				talk.deliver()
			case <-r.store.patience.Done():
				return
			}
		}
	})
	open := func(amplitude float64) (sender, listener rf.Device, err error) {
		return config.OpenNodeRadios(txSide, rxSide, n.Role, amplitude, c.Log)
	}
	err = station{tx: t, rx: r, open: open}.operate(ctx, rxSide, c)
	stop()
	r.store.release()
	helpers.Wait()
	return firstError(err, carrying)
}

// newNodeTransmitter does all that can fail before the radio is keyed.
func newNodeTransmitter(s config.Settings, role arq.Role, name string, random func() uint32, c Common) (*transmitter, error) {
	if s.Transmitter.Repeat > 1 || len(s.Test.Modes)+len(s.Test.LevelsDB) > 0 {
		c.Log.Warn("a two-way link repeats only what is lost and chooses from node.ladder, so transmitter.repeat and [test] are ignored")
	}
	s.Transmitter.Repeat = 1
	talk, modes, err := newConversation(s, role, random, c.Log)
	if err != nil {
		return nil, err
	}
	t := &transmitter{
		settings: s, log: c.Log, monitor: c.Monitor, conversation: talk, modes: modes, levelDB: s.Transmitter.LevelDB,
		calibration: calibrator{end: calibration.Transmit, path: s.Path(s.Radio.TxCalibration), log: c.Log},
	}
	if err := firstError(t.shape(rf.Info{}), t.calibration.check()); err != nil || name == "" {
		return t, err
	}
	s.Frame.PayloadBytes, s.Transmitter.DatagramBytes = frame.MaxPayloadBytes, min(s.Transmitter.DatagramBytes, arq.MaxPacketBytes)
	open := func() (input, error) { return openInput(name, s, &t.stats, c.Log) }
	if talk.out.input, err = open(); err != nil {
		return nil, err
	}
	if info, err := os.Stat(s.Path(name)); err == nil && info.Mode().IsRegular() && name != "-" {
		talk.out.reopen = open
	}
	t.socket, talk.out.packets = talk.out.input.(*udpInput)
	return t, nil
}

// join makes a receiver a node's.
func (r *receiver) join(c *conversation) {
	r.conversation, r.ledger.amend = c, c.amend
	if name := r.store.names.Output; strings.HasPrefix(name, udpPrefix) {
		c.in.packets = r.store.payloads
	} else if name != "" {
		c.in.file = r.store.payloads
	}
}

// converse sends frames and silence without a pause, until the conversation is over.
func (t *transmitter) converse(ctx context.Context) error {
	t.paced = !t.realTime
	for {
		if err := t.turn(ctx); err == io.EOF {
			return t.flush()
		} else if err != nil {
			return err
		}
	}
}

// turn sends the next frame or a little silence, or returns io.EOF.
func (t *transmitter) turn(ctx context.Context) error {
	p, send, over := t.conversation.next(ctx, len(t.modes)-1)
	switch {
	case over:
		return io.EOF
	case !send:
		return t.silence(arq.IdleSymbols)
	case p.Mode < len(t.modes)-1:
		t.stats.frames.Add(1)
		t.stats.bytes.Add(int64(len(p.Payload)))
	}
	return t.send(p)
}

// handleTwoWay takes each frame from a node's modem. Control frames are measured, and not logged.
func (r *receiver) handleTwoWay(f *modem.Frame) {
	verdict, sequence := r.conversation.hear(f)
	if verdict == arq.Foreign {
		return
	}
	timeS := r.timeOf(f)
	if verdict != arq.Control && r.store.export != nil {
		r.fail(r.store.export.add(f, timeS))
	}
	r.calibration.correct(f)
	line := r.line.describe(f, timeS)
	r.line.twoWay.Fresh = verdict == arq.Fresh
	if r.status.recent.Add(f); verdict == arq.Control {
		r.ledger.ends.Add(f)
		r.monitor.Heard(line, f)
		return
	}
	line.Number = sequence
	r.ledger.frame(f, line)
	r.fail(r.store.frame(line))
	r.monitor.Frame(line, f)
}
