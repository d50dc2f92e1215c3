package link

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"sync/atomic"
	"time"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/link/monitor"
	"github.com/polarsk/transceiver/internal/link/transfer"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
)

const (
	// endFrames End frames close a transfer, with endPauseSymbols of silence
	// after each so that one burst of interference is less likely to take all.
	endFrames       = 4
	endPauseSymbols = 128
	endRate         = fec.Rate1_2

	// Silence and tones go out in steps of idleSymbols, or of idleSamples if that is less.
	idleSymbols = 1024
	idleSamples = 1 << 15
	// pushSymbols of silence follow a burst into a sink with no clock, to carry
	// its last frame through the buffers downstream.
	pushSymbols = 4096
	// A paced sink gets pacedSamples at a time, or a millisecond's if those are more.
	pacedSamples = 2048
	// settleTime of silence comes first on a real radio.
	settleTime = 10 * time.Millisecond
	// burstPause with nothing to send ends a burst, and idlePoll is the longest
	// sleep after that.
	burstPause = 5 * time.Millisecond
	idlePoll   = 100 * time.Millisecond
)

// txStats are read by other goroutines.
type txStats struct {
	frames, bytes, samples, underflows, refused, dropped atomic.Int64
	// waitingSince is when the call of the sink that is under way began, in Unix nanoseconds, or 0.
	waitingSince atomic.Int64
}

func (s *txStats) attrs() []any {
	attrs := []any{"frames", s.frames.Load(), "bytes", s.bytes.Load(), "underflows", s.underflows.Load()}
	if n := s.refused.Load(); n > 0 {
		attrs = append(attrs, "refused", n)
	}
	if n := s.dropped.Load(); n > 0 {
		attrs = append(attrs, "dropped", n)
	}
	return attrs
}

// transmitter drives one sink.
type transmitter struct {
	settings config.Settings
	log      *slog.Logger
	monitor  *monitor.Monitor

	in           input         // nil for a tone
	socket       *udpInput     // in, if that is one
	conversation *conversation // of a node, which has no in
	tone         polarsk.Jones
	toneFor      time.Duration
	transfer     uint32
	levelDB      float64
	// paced holds a sink without a clock to real time.
	paced bool

	modes       []modem.Mode // the last is for End frames, or a node's control frames
	waveform    modem.Waveform
	modem       *modem.Transmitter
	calibration calibrator
	truth       *truth // may be nil

	sink     rf.Sink
	realTime bool
	air      context.Context // outlives a stop signal by flushGrace
	due      time.Time       // of the next sample, if paced
	piece    [2][]complex64
	stats    txStats
	// queued is set while the sink may hold data that has never been on the air.
	queued bool
}

func (t *transmitter) sendTransfer(ctx context.Context) error {
	for t.transfer == 0 {
		t.transfer = rand.Uint32()
	}
	t.log.Debug("transfer begins", "transfer", transferName(t.transfer))
	if t.realTime {
		if err := t.silence(int(settleTime.Seconds() * t.waveform.SymbolRateHz)); err != nil {
			return err
		}
	}
	inBurst := false
	for {
		var patience time.Duration
		if !t.realTime {
			if patience = idlePoll; inBurst {
				patience = burstPause
			}
		}
		p, err := t.in.next(ctx, patience)
		switch {
		case err == nil:
			inBurst = true
			frames, _ := t.in.count()
			t.queued = p.Kind == frame.Data && t.stats.frames.Load() < frames // or this is a later pass
			if err = t.send(p); err == nil {
				t.stats.frames.Add(1)
				t.stats.bytes.Add(int64(len(p.Payload)))
			} else if p.Datagram {
				t.stats.dropped.Add(1)
			}
		case err == errIdle && t.realTime:
			err = t.silence(t.step())
		case err == errIdle && inBurst:
			inBurst = false
			if err = t.silence(pushSymbols); err == nil {
				err = t.flush()
			}
		case err == errIdle:
			err = nil
		case err == io.EOF:
			return t.announceEnd()
		case t.stats.frames.Load() > 0 || errors.Is(err, errCutShort):
			if failed := t.announceEnd(); failed != nil && t.air.Err() == nil {
				return errors.Join(failed, err)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (t *transmitter) send(p modem.Packet) error {
	p.Transfer = cmp.Or(t.transfer, p.Transfer)
	if p.LevelDB += t.levelDB; t.truth != nil {
		t.truth.note(p, t.modem)
	}
	return t.modem.SendInPieces(p, t.write)
}

// announceEnd also says if the transfer is not whole, so that the receiver does not take the
// part for it.
func (t *transmitter) announceEnd() error {
	frames, unsent := t.in.count()
	ending := transfer.Whole
	if unsent > 0 {
		ending = transfer.CutShort
	} else if unsent < 0 {
		frames, ending = frames+1, transfer.CutOpen
	}
	for range endFrames {
		if err := t.send(modem.Packet{Kind: frame.End, Number: uint32(frames), Step: uint8(ending), Mode: len(t.modes) - 1}); err != nil {
			return err
		}
		if err := t.silence(endPauseSymbols); err != nil {
			return err
		}
	}
	return t.flush()
}

// step is how many symbols of silence or tone are made at a time.
func (t *transmitter) step() int {
	return max(1, min(idleSymbols, int(idleSamples*t.waveform.SymbolRateHz/t.waveform.SampleRateHz)))
}

func (t *transmitter) silence(symbols int) error {
	for ; symbols > 0; symbols -= t.step() {
		if err := t.write(t.modem.Idle(min(symbols, t.step()))); err != nil {
			return err
		}
	}
	return nil
}

// flush returns when the last sample has left.
func (t *transmitter) flush() error {
	if err := t.write(t.modem.Flush()); err != nil {
		return err
	}
	if c := t.calibration.corrector; c != nil {
		if err := t.emit(c.Flush()); err != nil {
			return err
		}
	}
	t.stats.waitingSince.Store(time.Now().UnixNano())
	defer t.stats.waitingSince.Store(0)
	if err := t.sink.Flush(t.air); err != nil {
		return fmt.Errorf("cannot transmit: %w", err)
	}
	t.queued = false
	return nil
}

func (t *transmitter) write(samples [][]complex64) error {
	if c := t.calibration.corrector; c != nil && len(samples) > 0 {
		samples = c.Apply(samples)
	}
	return t.emit(samples)
}

func (t *transmitter) emit(samples [][]complex64) error {
	if len(samples) == 0 || len(samples[0]) == 0 {
		return nil
	}
	n := len(samples[0])
	if most := max(pacedSamples, int(t.waveform.SampleRateHz/1000)); t.paced && n > most {
		for at := 0; at < n; at += most {
			if err := t.emit(simd.Slice(t.piece[:], samples, at, min(n, at+most))); err != nil {
				return err
			}
		}
		return nil
	} else if t.paced {
		t.keepPace(n)
	}
	t.stats.waitingSince.Store(time.Now().UnixNano())
	defer t.stats.waitingSince.Store(0)
	if err := t.sink.Write(t.air, samples); err != nil {
		return fmt.Errorf("cannot transmit: %w", err)
	}
	t.stats.samples.Add(int64(n))
	t.stats.underflows.Store(t.sink.Underflows())
	return nil
}

// keepPace waits until the next n samples are due. Lost time is not made up.
func (t *transmitter) keepPace(n int) {
	const slack = 50 * time.Millisecond
	if wait := time.Until(t.due); wait < -slack {
		t.due = time.Now()
	} else if wait < slack {
		time.Sleep(wait)
	} else {
		select {
		case <-time.After(wait):
		case <-t.air.Done():
		}
	}
	t.due = t.due.Add(time.Duration(float64(n) / t.waveform.SampleRateHz * float64(time.Second)))
}

// supervise reports the status and reloads the calibration. It has a goroutine of
// its own, so that it goes on while a sink blocks and never holds one up.
func (t *transmitter) supervise(done <-chan struct{}, reload <-chan os.Signal) {
	ticker := time.NewTicker(statusPeriod)
	defer ticker.Stop()
	var bytes, underflows int64
	for {
		select {
		case <-done:
			return
		case <-reload:
			t.calibration.reload()
			continue
		case <-ticker.C:
		}
		if t.socket != nil {
			t.socket.countKernelDrops()
		}
		nowBytes, nowUnderflows := t.stats.bytes.Load(), t.stats.underflows.Load()
		if kbitS := rounded(float64(nowBytes-bytes)*8e-3/statusPeriod.Seconds(), 0); t.conversation == nil {
			t.log.Info("status", append(t.stats.attrs(), "kbit_s", kbitS)...)
		} else if l := t.conversation.link(); l.Up {
			t.log.Info("sending", "mode", l.Mode.String(), "reported_snr_db", rounded(float64(l.ReportedSNRdB), 1),
				"frames", l.FramesSent, "repeats", l.Repeats, "dropped", l.PacketsDropped, "kbit_s", kbitS)
		} else {
			t.log.Info("waiting for the peer, which needs the other role and the same node.link_id")
		}
		if nowUnderflows > underflows {
			t.log.Warn("the radio ran out of samples, which breaks frames: lower radio.sample_rate or free a core", "times", nowUnderflows-underflows)
		}
		bytes, underflows = nowBytes, nowUnderflows
		sent := monitor.Sent{
			Frames: t.stats.frames.Load(), Bytes: bytes, Samples: t.stats.samples.Load(), Underflows: underflows,
			Refused: t.stats.refused.Load(), Dropped: t.stats.dropped.Load(),
		}
		if since := t.stats.waitingSince.Load(); since != 0 {
			sent.Blocked = time.Since(time.Unix(0, since))
		}
		t.monitor.Transmitting(sent)
	}
}
