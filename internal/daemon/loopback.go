package daemon

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"math/rand/v2"
	"os"
	"syscall"
	"time"

	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/radio"
	"github.com/polarsk/transceiver/internal/run"
	"github.com/polarsk/transceiver/modem"
)

const (
	builtInBytes = 1 << 20
	// echoTime is how long a real radio is listened to after the last sample left.
	echoTime = time.Second
)

// Loopback runs a transmitter and a receiver on one device, and writes a report
// for people. With an empty p it sends a built-in payload, or, if there is a
// monitor to watch them on, endless test frames.
func Loopback(ctx context.Context, s config.Settings, p Payload, o Outputs, c Common, report io.Writer) (err error) {
	backend, _ := s.Radio.Backend()
	simulated := backend == config.BackendSim
	var in input
	switch {
	case p != Payload{}:
		err = p.check(s, c.ConfigFile)
	case c.Monitor != nil:
		p.Test = true
	default:
		content := make([]byte, builtInBytes)
		_, _ = rand.NewChaCha8([32]byte{}).Read(content) // it cannot fail
		in, err = newFileInput(bytes.NewReader(content), 0, builtInBytes, s)
	}
	if err != nil {
		return err
	}
	reloadTx, reloadRx := make(chan os.Signal, 1), make(chan os.Signal, 1)
	txCommon, rxCommon := c, c
	txCommon.Reload, rxCommon.Reload = reloadTx, reloadRx

	sender := s
	if simulated {
		sender.Radio.PPM = 0 // there are two radios, and the same correction at both would cancel
	}
	t, err := newTransmitter(sender, p, txCommon, in)
	if err != nil {
		return err
	}
	defer t.close()
	if simulated && t.transfer == 0 {
		t.transfer = uint32(s.Sim.Seed*0x9E3779B97F4A7C15>>32) | 1 // the seed decides every sample
	}
	sent := &hashedInput{input: t.in, hash: sha256.New()}
	t.in, t.paced = sent, simulated && c.Monitor != nil
	r, err := newReceiver(ctx, s, o, rxCommon, run.Loopback, []string{filePath(p.Input)})
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, r.close()) }()
	received := sha256.New()
	r.delivered = func(payload []byte) { received.Write(payload) }

	device, err := radio.OpenLoopback(s, t.modem.Amplitude(), c.Log)
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, device.Close()) }()
	source, err := device.OpenSource(ctx, radio.SourceConfig(s, c.Log))
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, source.Close()) }()
	if err := t.open(ctx, device); err != nil {
		return err
	}
	if err := r.start(source); err != nil {
		return errors.Join(err, t.sink.Close())
	}

	// A signal stops the transmitter; the receiver stops when it has heard the rest.
	began := time.Now()
	sending, stopSending := context.WithCancel(ctx)
	defer stopSending()
	listening, stopListening := context.WithCancel(context.WithoutCancel(ctx))
	defer stopListening()
	go relay(listening, c.Reload, reloadTx, reloadRx)
	txDone := make(chan error, 1)
	go func() {
		err := t.run(sending)
		if !simulated || err != nil {
			time.AfterFunc(echoTime, stopListening)
		}
		txDone <- err
	}()
	rxErr := r.run(listening)
	stopSending()
	if r.err != nil {
		<-txDone
		return rxErr
	}
	if err = firstError(rxErr, <-txDone); err == nil && !p.Test && !bytes.Equal(sent.hash.Sum(nil), received.Sum(nil)) {
		err = errors.New("the bytes received are not those sent: is another transmitter on the air?")
	}
	return firstError(err, writeReport(report, r, p.Test, err == nil, time.Since(began)))
}

func relay(ctx context.Context, from <-chan os.Signal, to ...chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-from:
		}
		for _, c := range to {
			select {
			case c <- syscall.SIGHUP:
			default:
			}
		}
	}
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
