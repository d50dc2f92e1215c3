package link

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"math/rand/v2"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

const builtInBytes = 1 << 20

func builtInInput(s config.Settings) (input, error) {
	content := make([]byte, builtInBytes)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content) // it cannot fail
	return newFileInput(bytes.NewReader(content), 0, builtInBytes, s)
}

// Loopback runs a transmitter and a receiver on one device, and writes a report
// for people. With an empty p it sends a built-in payload, or, if there is a
// monitor to watch them on, endless test frames.
func Loopback(ctx context.Context, s config.Settings, p Payload, o Outputs, c Common, report io.Writer) (err error) {
	simulated := s.Radio.Is(config.BackendSim)
	var in input
	switch {
	case p != Payload{}:
		err = p.check(s, c.ConfigFile)
	case c.Monitor != nil:
		p.Test = true
	default:
		in, err = builtInInput(s)
	}
	if err != nil {
		return err
	}
	sender := s
	if simulated {
		sender.Radio.PPM = 0 // there are two radios, and the same correction at both would cancel
	}
	t, err := newTransmitter(sender, p, c, in)
	if err != nil {
		return err
	}
	defer t.close()
	if simulated && t.transfer == 0 {
		t.transfer = uint32(s.Sim.Seed*simd.SplitMixStep>>32) | 1 // the seed decides every sample
	}
	sent := &hashedInput{input: t.in, hash: sha256.New()}
	t.in, t.paced = sent, simulated && c.Monitor != nil
	r, err := newReceiver(ctx, s, o, c, run.Loopback, []string{s.Path(filePath(p.Input))})
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, r.close()) }()
	if simulated && o.Export != "" {
		if t.truth, err = newTruth(s, t); err != nil {
			return err
		}
		r.store.truth = t.truth
	}
	received := sha256.New()
	r.delivered = func(payload []byte) { received.Write(payload) }

	err = station{tx: t, rx: r}.operate(ctx, s, c)
	if r.began.IsZero() || r.err != nil {
		return err
	}
	if err == nil && !p.Test && !bytes.Equal(sent.hash.Sum(nil), received.Sum(nil)) {
		err = errors.New("the bytes received are not those sent: is another transmitter on the air?")
	}
	return firstError(err, writeReport(report, r, p.Test, err == nil))
}

// hashedInput hashes the first pass of an input.
type hashedInput struct {
	input
	hash  hash.Hash
	whole bool
}

func (in *hashedInput) next(ctx context.Context, patience time.Duration) (modem.Packet, error) {
	p, err := in.input.next(ctx, patience)
	if err == nil && !in.whole {
		in.hash.Write(p.Payload)
		in.whole = p.Last
	}
	return p, err
}
