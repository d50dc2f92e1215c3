package link

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// tickSymbols is how far simulated time moves at a step. It adds about as much to each direction's delay.
const tickSymbols = 512

// direction is one way through the simulator, which is its transmitter's Sink.
type direction struct {
	tx       *transmitter
	rx       *receiver
	air      *hwsim.Simulator
	info     rf.Info
	block    [][]complex64
	view     [][]complex64
	silenced bool // the transmitter has said all that it had to
}

func (d *direction) Info() rf.Info             { return d.info }
func (*direction) Flush(context.Context) error { return nil }
func (*direction) Underflows() int64           { return 0 }
func (*direction) Close() error                { return nil }

func (d *direction) Write(_ context.Context, src [][]complex64) error {
	d.air.Write(src)
	return nil
}

func (d *direction) start(ctx context.Context, sim hwsim.Config) (err error) {
	s := d.rx.settings
	sim.Amplitude = d.tx.modem.Amplitude()
	d.info = rf.Info{Channels: s.Radio.Channels, SampleRateHz: float64(s.Radio.SampleRate), FullScale: sim.FullScale(), Description: sim.Describe()}
	if d.air, err = hwsim.NewSimulator(sim, hwsim.Stream{Channels: d.info.Channels, SampleRateHz: d.info.SampleRateHz, SymbolRateHz: s.SymbolRateHz()}); err != nil {
		return err
	}
	d.block = simd.Rows[complex64](nil, d.info.Channels, int(tickSymbols*d.info.SampleRateHz/s.SymbolRateHz()))
	d.tx.air, d.rx.began, d.rx.status.at = context.WithoutCancel(ctx), time.Now(), time.Now()
	if err := d.tx.start(d); err != nil {
		return err
	}
	return d.rx.prepare(d.info)
}

// tick carries a tick's samples. The transmitter is asked for a frame only when the air has run dry.
func (d *direction) tick(ctx context.Context) (err error) {
	for left := len(d.block[0]); left > 0 && err == nil; {
		d.view = simd.Slice(d.view, d.block, 0, left)
		n, gap := d.air.Read(d.view)
		if gap.Lost {
			d.rx.interrupt(streamBreak{lost: gap.Samples})
		}
		if left -= n; n > 0 {
			d.rx.feed(simd.Slice(d.view, d.block, 0, n))
		} else if err = d.tx.turn(ctx); err == io.EOF {
			d.silenced, err = true, d.tx.silence(tickSymbols)
		}
	}
	d.rx.modem.Drain()
	d.rx.conversation.deliver()
	return firstError(err, d.rx.err)
}

// TwoWay is polarsk loopback --two-way: node a sends a file to node b in simulated time. The
// outputs are b's, and it ends when a has its last acknowledgement.
func TwoWay(ctx context.Context, s config.Settings, p Payload, o Outputs, c Common, report io.Writer) (err error) {
	switch {
	case !s.Radio.Is(config.BackendSim):
		return config.Errorf("--two-way runs both nodes over the simulator: on radios, run polarsk node at each end")
	case p.Test || filePath(p.Input) != p.Input || filePath(o.Output) != o.Output:
		return config.Errorf("--two-way sends a file, in simulated time: for datagrams run polarsk node, and for test frames leave it out")
	case p.Input == "-" && c.ConfigFile == "-":
		return errStandardInputTwice
	}
	sim, err := s.Simulation(c.Log)
	if err != nil {
		return err
	}
	forward, back := new(direction), new(direction)
	ideal, quiet, random := s, Common{Log: slog.New(slog.DiscardHandler)}, rand.New(rand.NewPCG(s.Sim.Seed, 0)).Uint32
	ideal.Radio.PPM = 0 // the same correction at both ends would cancel
	if forward.tx, err = newNodeTransmitter(ideal, arq.A, p.Input, random, c); err != nil {
		return err
	}
	defer forward.tx.close()
	if back.tx, err = newNodeTransmitter(ideal, arq.B, "", random, quiet); err != nil {
		return err
	}
	a, b := forward.tx.conversation, back.tx.conversation
	if a.out.input == nil && c.Monitor != nil {
		a.out.input, err = newFileInput(endless{}, 0, 1<<50, s)
	} else if a.out.input == nil {
		a.out.input, err = builtInInput(s)
	}
	if err != nil {
		return err
	}
	sent, received := &hashedInput{input: patientInput{a.out.input}, hash: sha256.New()}, sha256.New()
	a.out.input, a.out.reopen, forward.tx.paced = sent, nil, c.Monitor != nil

	if back.rx, err = newReceiver(ctx, ideal, Outputs{}, quiet, run.Loopback, nil); err != nil {
		return err
	}
	defer func() { err = firstError(err, back.rx.close()) }()
	if forward.rx, err = newReceiver(ctx, s, o, c, run.Loopback, []string{s.Path(p.Input)}); err != nil {
		return err
	}
	r := forward.rx
	defer func() { err = firstError(err, r.close()) }()
	back.rx.join(a)
	r.join(b)
	b.in.file, b.in.copy = r.store.payloads, received
	r.ledger.amend = func(s *run.Summary) {
		b.amend(s)
		s.Link = a.link()
	}
	a.now = func() time.Duration {
		return time.Duration(float64(r.written) / r.info.SampleRateHz * float64(time.Second))
	}
	b.now = a.now
	if err := back.start(ctx, sim.Reversed()); err != nil {
		return err
	}
	if err := forward.start(ctx, sim); err != nil {
		return err
	}

	for chores := time.Now(); err == nil && a.end.Stream() != arq.Stored && !forward.silenced; {
		if err = firstError(forward.tick(ctx), back.tick(ctx)); a.end.Counts().FramesSent == 0 && !a.up && a.now() > a.timeout {
			a.out.giveUp(a.end, "the nodes did not hear each other for receiver.timeout: raise sim.snr_db")
		}
		if now := time.Now(); now.Sub(chores) > statusPeriod {
			chores = now
			r.reportStatus(now)
		}
	}
	// The sender knows why data is missing, unless the receiver gave up.
	if err = firstError(err, r.conclude(ctx.Err() != nil)); a.end.Stream() != arq.Refused {
		err = firstError(err, a.result())
	}
	if err != nil && !errors.Is(err, run.ErrDataMissing) {
		return err
	} else if err == nil && !bytes.Equal(sent.hash.Sum(nil), received.Sum(nil)) {
		err = errors.New("the bytes received are not those sent")
	}
	if p.Input == "" && c.Monitor != nil && ctx.Err() != nil {
		return nil // it had no end
	}
	return firstError(err, writeReport(report, r, false, err == nil))
}

// patientInput waits for its bytes, so that simulated time does not depend on when a pipe has them.
type patientInput struct{ input }

func (in patientInput) next(ctx context.Context, _ time.Duration) (p modem.Packet, err error) {
	for err = errIdle; err == errIdle; {
		p, err = in.input.next(ctx, idlePoll)
	}
	return p, err
}

// endless is a file of zeros, which the scrambler makes as good as any.
type endless struct{}

func (endless) ReadAt(p []byte, _ int64) (int, error) {
	clear(p)
	return len(p), nil
}
