package estimate

import (
	"cmp"
	"math"
	"slices"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/equalize"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// Demodulator turns the samples of a frame into what a detector needs. It keeps
// nothing from one frame to the next but what its caller hands back in a [Habit], and one
// serves one goroutine.
type Demodulator struct {
	estimator Estimator
	channels  int
	rolloff   float64

	front     *frontend.Front
	training  training
	echoes    channel.Estimator
	equalizer *equalize.Equalizer
	prior     equalize.Prior
	bursts    channel.BurstFinder
	symbols   symbols
	output    output

	// rows are whitened: one for each channel, or with echoes those of a channel.Estimator.
	rows      [][]complex64
	equalized bool
	unturned  bool // the echoes have no phase to take off the rows
	short     bool // as in an equalize.Input
	// After the linear equalizer the noise is measured and whitened once more.
	after     polarsk.Batch
	whitener  channel.Whitener
	observed  channel.Observation
	track     channel.Track
	soundings []Sounding

	given    Lock
	feedback feedback
	assumed  assumption
	report   Measurement
	scratch  [][]complex64
	detail   *shapes
	// longest is the frame that the buffers fit, in symbols, and shorter counts the frames since one over half as long.
	longest, shorter int
}

// NewDemodulator returns a Demodulator for so many receive channels.
func NewDemodulator(channels int, rolloff float64, estimator Estimator) *Demodulator {
	d := new(Demodulator)
	d.init(channels, rolloff, estimator)
	return d
}

func (d *Demodulator) init(channels int, rolloff float64, estimator Estimator) {
	*d = Demodulator{
		estimator: estimator, channels: channels, rolloff: rolloff, front: frontend.New(channels, rolloff), equalizer: equalize.New(rolloff),
		report: Measurement{H: make([][2]complex128, channels), NoiseVar: make([]float64, channels), SNR: make([]float64, channels)},
	}
	d.training = training{front: d.front, echoes: &d.echoes, symbols: &d.symbols, channels: channels, rolloff: rolloff}
}

// makeRoom gives up the buffers of long frames once they have stopped coming. Each keeps the most
// that any frame has needed, and that is up to 2 kB a symbol for one that fails.
func (d *Demodulator) makeRoom(symbols int) {
	const long, patience = 4096, 64 // symbols, frames
	if d.shorter++; 2*symbols > d.longest {
		d.shorter = 0
	}
	if d.longest > long && d.shorter > patience {
		if b, ok := d.estimator.(*bayesian); ok {
			*b = bayesian{method: b.method}
		}
		d.init(d.channels, d.rolloff, d.estimator)
	}
	d.longest = max(d.longest, symbols)
}

// Demodulate returns the data symbols of the frame at lock with their channel,
// estimated from training and pilots. x must reach Margin samples before the
// frame and Span after its start, and stay unchanged while the frame is worked
// on. The batch is valid until the next call.
func (d *Demodulator) Demodulate(x [][]complex64, lock Lock, h frame.Header) polarsk.Batch {
	d.begin(x, lock, h)
	d.front.RemoveSteps()
	d.training.start(lock.ClockKnown || lock.ClockSpread > 0)
	if !lock.ClockKnown {
		if d.findClock(); lock.ClockSpread == 0 {
			d.doubtClock()
		}
	}
	d.receive()
	// The training was fitted before the gain was known, and then shows it more clearly.
	for round := 0; round < 2 && d.front.FollowGain(d.observed.Soundings, d.equalized); round++ {
		d.training.start(true)
		d.receive()
	}
	return d.finish(channel.Motion{})
}

// finish makes the first batch of a frame that has been received.
func (d *Demodulator) finish(usual channel.Motion) polarsk.Batch {
	if d.bursts.Find(d.rows, d.training.signal) {
		d.observe(d.bursts.Excess)
	}
	d.observed.Usual = usual
	d.follow()
	d.observed.Usual = channel.Motion{}
	d.measure()
	return d.output.batch
}

func (d *Demodulator) begin(x [][]complex64, lock Lock, h frame.Header) {
	d.makeRoom(h.Layout().Symbols())
	// Ordinary crystals, and what is left once frames have measured them.
	const typicalSpread, knownSpread = 60e-6, 3e-6
	if d.training.clockSpread = cmp.Or(lock.ClockSpread, typicalSpread); lock.ClockKnown {
		d.training.clockSpread = knownSpread
	}
	d.given, d.unturned, d.short = lock, false, false
	d.symbols.reset(h)
	d.feedback.reset()
	d.front.Load(x, frontend.Lock(lock), d.symbols.layout.Symbols())
}

// findClock measures the clock offset over the whole frame, and trains again if that
// moves the training's symbols enough to matter.
func (d *Demodulator) findClock() {
	n, t, was := d.symbols.Len(), &d.training, d.front.Lock().ClockOffset
	d.front.Mix(d.symbols.layout.Symbols())
	d.rows = d.front.SampleWide(d.rows, n)
	known := float64(d.symbols.layout.TrainingSymbols())
	d.front.FindClock(d.rows, t.ripples(), known/2, t.clockSpread)
	// A slip of δ symbols adds about 3δ² of the signal to the noise.
	slip := (d.front.Lock().ClockOffset - was) * known
	if slip*slip/4*t.signal > 0.02 {
		t.start(true)
	}
}

// doubtClock drops a far clock offset if the echoes fade and the training fits about as
// well without it. Within one frame they drift against one another as a clock would.
func (d *Demodulator) doubtClock() {
	t, offset := &d.training, d.front.Lock().ClockOffset
	if !t.dispersive || t.doppler == 0 || math.Abs(offset) < farClock {
		return
	}
	signal, doppler, pivot := t.signal, t.doppler, float64(d.symbols.layout.TrainingSymbols())/2
	d.front.Retime(0, -offset, pivot)
	if t.start(true); t.signal > 0.6*signal && t.doppler < 1.5*doppler {
		d.given.ClockOffset = 0
		return
	}
	d.front.Retime(0, offset, pivot)
	t.start(true)
}

// receive samples the whole frame as the training found it, and observes it.
func (d *Demodulator) receive() {
	d.equalized = d.training.dispersive
	if d.sample(); d.equalized {
		d.echoes.Extend(d.rows, &d.training.whitener, float64(d.heldSymbol()))
	}
	d.observe(nil)
}

// heldSymbol is where the training's response is frozen.
func (d *Demodulator) heldSymbol() int {
	return d.symbols.layout.TrainingSymbols() - channel.TrainingRun
}

// observe makes what the estimator is given, with soundings from the known symbols.
// If there are bursts, excess has the noise in each run of the rows.
func (d *Demodulator) observe(excess []float64) {
	s, o := &d.symbols, &d.observed
	d.output.resetNoise(s.Len())
	run := d.training.whitener.RunSymbols
	if o.Y = d.rows; d.equalized {
		d.equalizeLinearly(excess)
		run = d.whitener.RunSymbols
	} else {
		copy(d.output.noise, excess)
		copy(d.output.noise, d.training.excess)
	}
	o.Belief, o.Noise, o.Equalized = &s.Belief, d.output.noise, d.equalized
	soundTraining(o, s.layout.TrainingSymbols(), run)
	for i := range s.layout.Blocks() {
		_, end := s.layout.Block(i)
		o.SoundPair(end)
	}
}

// soundTraining starts an observation's soundings. They are shorter after the
// preamble if the channel held still only for a short run.
func soundTraining(o *channel.Observation, symbols, run int) {
	o.Reset()
	o.Sound(0, frame.PreambleSymbols, channel.TrainingRun)
	o.Sound(frame.PreambleSymbols, symbols, run)
}

// sample sets the rows from the front as it now is.
func (d *Demodulator) sample() {
	d.front.Mix(d.symbols.layout.Symbols())
	d.filter()
	d.whiten()
}

func (d *Demodulator) filter() {
	if d.equalized {
		d.rows = d.front.SampleWide(d.rows, d.symbols.Len())
	} else {
		d.rows = simd.Rows(d.rows, d.channels, d.symbols.Len())
		d.front.Sample(d.rows, 0)
	}
}

func (d *Demodulator) whiten() {
	for rows := range slices.Chunk(d.rows, d.channels) {
		d.training.whitener.Apply(rows, rows)
	}
}

// equalizeLinearly makes the observation from the frozen response.
func (d *Demodulator) equalizeLinearly(excess []float64) {
	known := d.symbols.layout.TrainingSymbols()
	y := d.echoes.Turned
	if d.unturned {
		y = d.rows
	}
	d.equalizer.Equalize(&d.after, equalize.Input{Y: y, Response: &d.echoes.Response, Excess: excess, Brief: true, Short: d.short}, nil)
	if d.output.resetNoise(d.symbols.Len()); excess != nil {
		copy(d.output.noise, excess[channel.Lead/channel.Run:])
	}
	d.whitener.Measure(d.after.Y, algebra.Part(d.symbols.Mean, 0, known), d.output.noise)
	d.whitener.Apply(d.after.Y, d.after.Y)
	d.observed.Y = d.after.Y
}

// follow has the estimator track the observation, and makes the batch.
func (d *Demodulator) follow() {
	o, t := &d.observed, &d.track
	t.Reset(o)
	if tracker, ok := d.estimator.(Tracker); ok {
		tracker.Track(t, o)
	} else {
		d.soundings = converted(d.soundings, o.Soundings)
		d.estimator.Smooth(d.soundings)
		o.Soundings = converted(o.Soundings, d.soundings)
		t.Join(o.Soundings)
	}
	unseen := 0.0
	if d.equalized && d.feedback.passes == 0 {
		// The noise was measured on the symbols that the response was fitted to. That
		// hid as much of it as the fit's error adds elsewhere.
		hidden := math.Min(0.5, d.echoes.Freedom()/float64(d.symbols.layout.TrainingSymbols()))
		unseen = 2 * hidden / (1 - hidden)
	}
	d.output.show(polarsk.Batch{Y: o.Y, H: t.H}, t.Error, unseen, &d.symbols)
}

// UsesSoftSymbols reports whether the Estimator is a Tracker that takes part in the turbo loop.
func (d *Demodulator) UsesSoftSymbols() bool {
	tracker, ok := d.estimator.(Tracker)
	return ok && tracker.UsesSoftSymbols()
}

// Equalized reports whether the last pass found echoes or skew to equalize.
func (d *Demodulator) Equalized() bool { return d.equalized }
