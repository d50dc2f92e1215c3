package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/daemon/transfer"
	"github.com/polarsk/transceiver/internal/monitor"
	"github.com/polarsk/transceiver/internal/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

const (
	// Extra decoding passes are given up while the reader's queue is fuller than
	// shedBacklog, until it is down to resumeBacklog.
	shedBacklog   = 0.4
	resumeBacklog = 0.1
	// chorePeriod is how often outputs are flushed and the clock is checked while
	// the source keeps the receiver busy.
	chorePeriod = 100 * time.Millisecond
)

// receiver turns one source into payloads, logs and a summary. Apart from the
// reader, all of it runs on one goroutine.
type receiver struct {
	settings config.Settings
	log      *slog.Logger
	reload   <-chan os.Signal
	once     bool
	release  context.CancelFunc
	// delivered, if set, sees each payload too.
	delivered func([]byte)

	info        rf.Info
	reader      *reader
	modem       *modem.Receiver
	assembler   *transfer.Assembler
	store       *store
	monitor     *monitor.Monitor
	calibration calibrator

	written    int64 // samples given to the modem
	cutting    bool  // the modem is being told of a gap or the end
	singlePass bool
	replay     []run.Event // work to shed as the live run did
	part       [][]complex64

	// A transfer has fallen silent at stream sample quietAt, or if no samples come
	// for the timeout after lastBlock.
	quietAt   int64
	lastBlock time.Time
	done      bool  // --once has had its transfer
	err       error // the first failure

	line    run.Frame
	errors  run.Errors
	summary run.Summary
	results
}

// start builds the modem for the source, and begins the outputs.
func (r *receiver) start(source rf.Source) error {
	r.info = source.Info()
	cfg, err := r.settings.ReceiverConfig(r.info)
	if err != nil {
		return err
	}
	if r.modem, err = modem.NewReceiver(cfg, r.handle); err != nil {
		return &config.Error{Err: err}
	}
	if err := r.calibration.start(r.info, cfg.Waveform); err != nil {
		return err
	}
	r.reader, r.part = newReader(source), make([][]complex64, r.info.Channels)
	r.assembler = transfer.NewAssembler(transfer.Config{
		Deliver: r.deliver, Began: r.began, Lost: r.lost, Finished: r.finished, Once: r.once,
		SpoolFull: func() {
			r.log.Warn("frames that wait for a later pass have reached receiver.spool_limit_mb: further ones must arrive again")
		},
		SpoolDir: r.settings.Receiver.SpoolDir, SpoolLimitBytes: int64(r.settings.Receiver.SpoolLimitMB) << 20,
	})
	if err := r.store.start(r.info, cfg.Waveform, cfg.FullScale, r.log); err != nil {
		return err
	}
	r.monitor.SetStream(r.info, cfg.SymbolRateHz)
	logStream(r.log, "receiving", r.settings, r.info, cfg.Waveform)
	return nil
}

func (r *receiver) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// run receives until the stream or ctx ends, and writes the summary.
func (r *receiver) run(ctx context.Context) error {
	reading, stop := context.WithCancel(ctx)
	defer stop()
	go r.reader.run(reading)
	chores := time.NewTicker(chorePeriod)
	defer chores.Stop()
	r.statusAt = time.Now()

	for open := true; open && r.err == nil && !r.done; {
		var b *block
		select {
		case b, open = <-r.reader.full:
			if open {
				r.take(b)
			}
		case now := <-chores.C:
			r.doChores(now)
		case <-r.reload:
			r.calibration.reload()
		}
	}
	stop()
	for range r.reader.full { // the source may be closed only when the reader has left it
	}
	r.replayPasses()
	if len(r.replay) > 0 && r.replay[0].Sample == r.written { // a recording cannot end in a gap
		r.interrupt(streamBreak{lost: r.replay[0].Samples, dropped: r.replay[0].Samples})
	}
	r.cutting = true
	r.modem.Flush()
	if err := r.reader.failure(reading); err != nil && !r.done { // last, or frames still in the modem would be ignored
		r.fail(fmt.Errorf("cannot receive: %w", err))
	}
	return r.conclude(ctx.Err() != nil)
}

func (r *receiver) take(b *block) {
	if backlog := r.reader.backlog(); r.info.RealTime && (r.singlePass && backlog <= resumeBacklog || !r.singlePass && backlog > shedBacklog) {
		kind := run.SinglePass
		if r.singlePass {
			kind = run.AllPasses
		}
		r.shed(run.Event{Sample: r.written, Kind: kind})
	}
	from := 0
	for _, br := range b.breaks {
		r.feed(b, from, br.at)
		r.interrupt(br)
		from = br.at
	}
	r.feed(b, from, b.n)
	r.reader.release(b)

	if r.once {
		r.lastBlock = time.Now()
		if r.written > r.quietAt && r.assembler.Active() {
			r.modem.Drain() // a frame that is being decoded would move quietAt
			r.checkSilence(r.written > r.quietAt)
		}
	}
	if len(r.reader.full) == 0 && r.info.RealTime {
		r.catchUp()
	}
}

// catchUp passes on everything that has been received.
func (r *receiver) catchUp() {
	r.modem.Drain()
	r.fail(r.store.flush())
}

// feed gives the modem a continuous part of a block.
func (r *receiver) feed(b *block, from, to int) {
	for from < to && r.err == nil {
		for len(r.replay) > 0 && r.replay[0].Sample <= r.written {
			r.shed(r.replay[0])
			r.replay = r.replay[1:]
		}
		n := int64(to - from)
		if len(r.replay) > 0 {
			n = min(n, r.replay[0].Sample-r.written)
		}
		for c := range r.part {
			r.part[c] = b.samples[c][from:][:n]
		}
		r.fail(r.store.samples(r.part))
		r.monitor.Samples(r.part)
		r.modem.SetDetail(r.monitor.WantsDetail())
		r.modem.Write(r.part)
		r.written += n
		from += int(n)
		if r.singlePass {
			r.summary.SinglePassSamples += n
		}
	}
}

// replayPasses makes the changes of passes that are due. The live run made them
// before it dealt with a gap or the end at the same sample.
func (r *receiver) replayPasses() {
	for len(r.replay) > 0 && r.replay[0].Sample <= r.written && r.replay[0].Kind != run.Dropped {
		r.shed(r.replay[0])
		r.replay = r.replay[1:]
	}
}

// interrupt deals with a place where samples are missing.
func (r *receiver) interrupt(br streamBreak) {
	if r.written == 0 {
		return
	}
	r.replayPasses()
	r.cutting = true
	r.modem.Gap()
	r.modem.Drain() // frames before the gap keep their own time and blame
	r.cutting = false
	r.store.gap(br.lost)
	// How far --once reads past its transfer depends on timing, so that part is not counted.
	if r.checkSilence(r.once && r.written > r.quietAt); r.done {
		return
	}
	r.assembler.Gap()
	r.summary.Gaps++
	r.summary.SamplesLost += br.lost
	if br.dropped > 0 {
		r.shed(run.Event{Sample: r.written, Kind: run.Dropped, Samples: br.dropped})
	}
}

// shed carries out and logs a decision on overload.
func (r *receiver) shed(e run.Event) {
	if r.done {
		return
	}
	if e.Kind == run.Dropped {
		r.summary.Overruns++
		r.dropped += e.Samples
	} else {
		r.singlePass = e.Kind == run.SinglePass
		r.modem.SetSinglePass(r.singlePass)
	}
	r.fail(r.store.event(e))
}

func (r *receiver) doChores(now time.Time) {
	if len(r.reader.full) == 0 {
		r.catchUp()
		r.checkSilence(r.once && now.Sub(r.lastBlock) > r.settings.Receiver.Timeout.Duration())
	} else {
		r.fail(r.store.flush())
	}
	if now.Sub(r.statusAt) >= statusPeriod-chorePeriod/2 {
		r.reportStatus(now)
	}
}

func (r *receiver) checkSilence(silent bool) {
	if silent && r.assembler.Active() && !r.done {
		r.log.Warn("the transfer has been silent for receiver.timeout, so --once gives up on it", "seconds", float64(r.settings.Receiver.Timeout))
		r.done = true
	}
}
