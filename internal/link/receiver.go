package link

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/polarsk/transceiver/internal/link/monitor"
	"github.com/polarsk/transceiver/internal/link/transfer"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

const (
	// chorePeriod is how often the clock is checked.
	chorePeriod = 100 * time.Millisecond
	// strayGrace is how long a transfer must be silent before another may take its place.
	strayGrace = 250 * time.Millisecond
)

// receiver joins the parts that turn a source into payloads, logs and a summary:
//
//	reader → modem → gate → assembler → store
//
// The shedder and the cutoff steer that flow, and the ledger and the status log watch
// it. Apart from the reader, all of it runs on one goroutine.
type receiver struct {
	settings config.Settings
	log      *slog.Logger
	monitor  *monitor.Monitor
	// delivered, if set, sees each payload too.
	delivered func([]byte)

	// conversation is a node's, and then takes the place of gate and assembler.
	conversation *conversation

	reader      *reader
	modem       *modem.Receiver
	gate        transfer.Gate[reception]
	assembler   *transfer.Assembler
	store       *store
	calibration calibrator
	shedder     shedder
	cutoff      cutoff
	ledger      ledger
	status      statusLog

	info     rf.Info
	began    time.Time
	written  int64 // samples given to the modem
	afterGap bool  // no frame has come since samples were lost
	part     [][]complex64
	line     logLine
	err      error // the first failure
}

// newReceiver does all that can fail before the radio is opened. The caller adds
// the inputs that the settings do not name.
func newReceiver(ctx context.Context, s config.Settings, o Outputs, c Common, command run.Command, inputs []string) (_ *receiver, err error) {
	spec := s.RunSpec(command, o.Args, inputs...)
	if err := o.check(append([]string{c.ConfigFile}, spec.Inputs...)); err != nil {
		return nil, err
	}
	r := &receiver{
		settings: s, log: c.Log, monitor: c.Monitor,
		calibration: calibrator{end: calibration.Receive, path: s.Path(s.Radio.RxCalibration), log: c.Log},
		cutoff:      cutoff{timeout: s.Receiver.Timeout, log: c.Log},
		ledger:      ledger{summary: run.NewSummary(), log: c.Log},
		status:      statusLog{said: map[modem.Cause]time.Time{}, log: c.Log},
	}
	r.shedder.carryOut = r.shed
	if err := r.calibration.check(); err != nil {
		return nil, err
	}
	// Few transfers are repeated, so only a folder that the user chose is insisted on.
	if err := transfer.CheckSpool(s.Path(s.Receiver.SpoolDir)); err != nil && s.Receiver.SpoolDir != "" {
		return nil, &config.Error{Err: err}
	} else if err != nil {
		c.Log.Warn("a file that is sent with --repeat may fail", "error", err)
	}
	r.store, err = openStore(ctx, o, spec, c.Log)
	return r, err
}

func (r *receiver) close() error {
	if r.modem != nil {
		r.modem.Close()
	}
	if e := r.store.export; e != nil && r.err != nil && e.symbols == 0 { // an earlier export is worth more
		r.store.export = nil
		return errors.Join(e.Abandon(), r.store.close())
	}
	return r.store.close()
}

func (r *receiver) start(source rf.Source) error {
	if recording, ok := source.(interface{ Corrections() []string }); ok {
		r.ledger.corrections = recording.Corrections()
	}
	r.reader = newReader(source)
	return r.prepare(source.Info())
}

// prepare builds the modem for a stream, and begins the outputs.
func (r *receiver) prepare(info rf.Info) error {
	r.info = info
	cfg, err := r.settings.ReceiverConfig(r.info)
	if err != nil {
		return err
	}
	cfg.Earlier, cfg.StayTuned = r.earlier, r.conversation != nil
	if r.modem, err = modem.NewReceiver(cfg, r.handle); err != nil {
		return &config.Error{Err: err}
	}
	r.modem.SetTracing(r.store.names.tracing())
	r.line.waveform = cfg.Waveform
	if err := r.calibration.start(r.info, cfg.Waveform); err != nil {
		return err
	}
	r.part = make([][]complex64, r.info.Channels)
	r.assembler = transfer.NewAssembler(transfer.Config{
		Deliver: r.deliver, Began: r.ledger.began, Lost: r.lost, Finished: r.finished, Once: r.cutoff.enabled,
		SpoolFull: func() {
			r.log.Warn("frames that wait for a later pass have reached receiver.spool_limit_mb: further ones must arrive again")
		},
		SpoolDir: r.settings.Path(r.settings.Receiver.SpoolDir), SpoolLimitBytes: int64(r.settings.Receiver.SpoolLimitMB) << 20,
	})
	r.gate = transfer.Gate[reception]{Assembler: r.assembler, GraceSamples: int64(strayGrace.Seconds() * r.info.SampleRateHz), Admit: r.admit, Keep: keep}
	r.cutoff.active, r.ledger.summary.SampleRateHz = r.assembler.Active, run.Float(r.info.SampleRateHz)
	if err := r.store.start(r.info, cfg.Waveform, cfg.FullScale, r.log); err != nil {
		return err
	}
	r.monitor.SetStream(r.info, cfg.SymbolRateHz)
	logStream(r.log, "receiving", r.settings, r.info, cfg.Waveform)
	return nil
}

func (r *receiver) fail(err error) { r.err = cmp.Or(r.err, err) }

// run receives until the stream or ctx ends, and writes the summary.
func (r *receiver) run(ctx context.Context, reload <-chan os.Signal) error {
	stop := r.reader.start(ctx)
	chores := time.NewTicker(chorePeriod)
	defer chores.Stop()
	r.began, r.status.at = time.Now(), time.Now()

	for open := true; open && r.err == nil && !r.cutoff.done; {
		var b *block
		select {
		case b, open = <-r.reader.full:
			if open {
				r.take(b)
			}
		case now := <-chores.C:
			r.doChores(now)
		case <-reload:
			r.calibration.reload()
		}
	}
	failure := stop()
	if n := r.shedder.droppedLast(r.written); n > 0 {
		r.interrupt(streamBreak{lost: n, dropped: n})
	}
	r.modem.Flush()
	r.gate.Close()
	spent := r.modem.Status().Stages // kept out of the summary, which is the same from run to run
	r.log.Debug("time by stage", "read", r.reader.spent, "search", spent.Search, "estimate", spent.Estimate, "detect", spent.Detect, "decode", spent.Decode)
	if !r.cutoff.done { // last, or frames still in the modem would be ignored
		r.fail(failure)
	}
	return r.conclude(ctx.Err() != nil)
}

func (r *receiver) take(b *block) {
	if r.info.RealTime {
		r.shedder.react(r.written, r.reader.backlog())
	}
	r.reader.play(b, r.feed, r.interrupt)
	if r.cutoff.lastBlock = time.Now(); r.cutoff.silentAt(r.written) {
		r.modem.Drain() // a frame that is being decoded would break the silence
		r.cutoff.giveUpIf(r.cutoff.silentAt(r.written))
	}
	if r.gate.Due(r.written) || len(r.reader.full) == 0 && (r.info.RealTime || r.conversation != nil) {
		r.modem.Drain()
		r.gate.Expire(r.written)
	}
}

// feed gives the modem a continuous part of the stream.
func (r *receiver) feed(samples [][]complex64) {
	for from, n := 0, 0; from < len(samples[0]) && r.err == nil; from += n {
		r.shedder.repeat(r.written, true)
		n = r.shedder.room(r.written, len(samples[0])-from)
		part := simd.Slice(r.part, samples, from, from+n)
		r.fail(r.store.samples(part))
		r.monitor.Samples(part)
		r.modem.SetDetail(r.monitor.WantsDetail())
		r.modem.Write(part)
		r.written += int64(n)
		r.ledger.samples(n, r.shedder.singlePass)
	}
}

// interrupt deals with a place where samples are missing.
func (r *receiver) interrupt(br streamBreak) {
	if r.written == 0 {
		return
	}
	r.shedder.repeat(r.written, false)
	r.modem.Gap() // frames before the gap keep their own time and blame
	r.store.gap(br.lost)
	// How far --once reads past its transfer depends on timing, so that part is not counted.
	if r.cutoff.giveUpIf(r.cutoff.silentAt(r.written)); r.cutoff.done {
		return
	}
	r.assembler.Gap()
	r.afterGap = true
	r.ledger.gap(br.lost)
	if br.dropped > 0 {
		r.shedder.shed(run.Event{Sample: r.written, Kind: run.Dropped, Samples: br.dropped})
	}
}

// shed carries out and logs a decision on overload.
func (r *receiver) shed(e run.Event) {
	if !r.cutoff.done {
		r.modem.SetSinglePass(r.shedder.singlePass)
		r.ledger.event(e)
		r.fail(r.store.event(e))
	}
}

func (r *receiver) doChores(now time.Time) {
	if len(r.reader.full) == 0 {
		r.modem.Drain()
		if idle := now.Sub(r.cutoff.lastBlock); idle > strayGrace { // a source may pause with its transmitter
			r.modem.Pause()
			r.gate.Expire(r.written + int64(min(idle, time.Hour).Seconds()*r.info.SampleRateHz))
		}
		r.cutoff.giveUpIf(r.cutoff.stalledAt(now))
	}
	if now.Sub(r.status.at) >= statusPeriod-chorePeriod/2 {
		r.reportStatus(now)
	}
}

func (r *receiver) reportStatus(now time.Time) {
	levels := r.modem.Status().Levels
	summary, findings := r.ledger.update(r.assembler, r.modem, r.gate.Strays)
	if r.cutoff.pausedAt(r.written, now) { // a pause in the traffic is no fault
		findings = slices.DeleteFunc(findings, func(f modem.Finding) bool { return f.Cause == modem.NoSignal })
	}
	r.status.report(now, summary, levels, findings, r.assembler.Waiting(), r.ledger.dropped)
	r.monitor.Receiving(summary, levels, findings)
	r.fail(r.store.checkpoint(summary))
}

// conclude settles the last transfer and writes the summary, also after a failure.
func (r *receiver) conclude(stopped bool) error {
	r.ledger.stopped = stopped
	r.fail(r.assembler.Close())
	r.ledger.failed = r.err != nil
	r.ledger.blind = r.settings.Command != nil && r.settings.Command.Err() != nil
	summary, _ := r.ledger.update(r.assembler, r.modem, r.gate.Strays)
	r.fail(r.store.finish(summary))
	if missing := r.ledger.close(); r.conversation == nil {
		return cmp.Or(r.err, missing)
	}
	return cmp.Or(r.err, r.conversation.result())
}
