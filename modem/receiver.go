package modem

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/diagnose"
	"github.com/polarsk/transceiver/polarsk"
)

// MaxWorkers is the most workers that a Receiver takes.
const MaxWorkers = 256

// ReceiverConfig sets up a Receiver. Only Waveform and Channels are required.
type ReceiverConfig struct {
	Waveform
	// Channels is the number of receive channels, in the order V, H, V, H.
	Channels int
	// FullScale is the I or Q value at which the radio clips, or zero if unknown.
	FullScale float64
	// FrequencyHz is the carrier, or zero if unknown. It only turns an offset into
	// parts per million in a diagnosis.
	FrequencyHz float64
	// TunedHz is the part of OffsetHz that picks one signal out of the band, and the rest
	// corrects an oscillator. Unless it is zero, no other signal is followed.
	TunedHz float64
	// StayTuned keeps another signal in the band from being followed, even if TunedHz is zero.
	StayTuned bool
	// Constellations are those from files, which a header names only by a hash.
	Constellations []*polarsk.Constellation
	// NewDetector is called for each worker and constellation, possibly from
	// several goroutines. The Receiver uses the Soft method, and for uncoded frames
	// only its signs. The turbo loop gives a polarsk.PriorDetector the decoder's
	// priors. Nil means the sphere decoder.
	NewDetector func(*polarsk.Constellation) polarsk.Detector
	// NewEstimator is called for each worker. Nil means estimate.DD; the
	// programs' default, and the best, is estimate.Turbo.
	NewEstimator func() estimate.Estimator
	// Passes is the most that one frame gets, up to MaxPasses. 0 means DefaultPasses.
	// Hard decisions are fed back at most twice.
	Passes int
	// Earlier, if set, is asked for the Frame.Soft of the last copy of a frame that has failed,
	// just before the handler is called. It returns nil if there was none.
	Earlier func(frame.Header) []byte
	// Workers is the number of goroutines that decode payloads. With 0 or 1 the
	// caller's goroutine does.
	Workers int
}

// complete checks the configuration and fills in its defaults.
func (cfg *ReceiverConfig) complete() error {
	if err := cfg.validate(); err != nil {
		return err
	}
	if cfg.Channels < 1 || cfg.Channels > polarsk.MaxRows {
		return fmt.Errorf("the receiver takes 1 to %d channels, not %d", polarsk.MaxRows, cfg.Channels)
	}
	if cfg.Workers < 0 || cfg.Workers > MaxWorkers {
		return fmt.Errorf("the receiver takes up to %d workers, not %d", MaxWorkers, cfg.Workers)
	}
	if cfg.Passes < 0 || cfg.Passes > MaxPasses {
		return fmt.Errorf("the receiver takes up to %d passes over a frame, not %d", MaxPasses, cfg.Passes)
	}
	cfg.Passes = cmp.Or(cfg.Passes, DefaultPasses)
	if cfg.NewDetector == nil {
		cfg.NewDetector = polarsk.SD.New
	}
	if cfg.NewEstimator == nil {
		cfg.NewEstimator = estimate.DD.New
	}
	cfg.Constellations = slices.Clone(cfg.Constellations)
	return nil
}

// Receiver turns a stream of samples into frames. Its methods belong to one
// goroutine, and the handler is called from within them, in the frames' order.
type Receiver struct {
	cfg    ReceiverConfig
	handle func(*Frame)

	// Samples are taken in blocks of a fixed size, so that nothing after this
	// point can depend on how they arrived.
	blockSamples int
	partial      [][]complex64
	block        [][]complex64
	silence      []complex64 // brings out what the repairer holds
	written      int64       // in whole blocks

	// The samples go through repairer, tuner and framer. The surveyor and the medic steer those.
	repairer repairer
	framer   *framer
	decoders *pool
	memory   memory
	steering

	singlePass, detail bool
	tracing            Tracing
	stages             Stages
	meter              meter
	recent, overall    diagnose.Measurements
}

// NewReceiver returns a Receiver that calls handle for each frame. Close it
// when done.
func NewReceiver(cfg ReceiverConfig, handle func(*Frame)) (*Receiver, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	r := &Receiver{
		cfg: cfg, handle: handle,
		blockSamples: 512 * min(16, int(math.Round(cfg.samplesPerSymbol()/2))),
		partial:      make([][]complex64, cfg.Channels), block: make([][]complex64, cfg.Channels),
		repairer: newRepairer(cfg.Channels), meter: meter{fullScale: float32(cfg.FullScale)},
	}
	r.framer = newFramer(cfg.Channels, cfg.Rolloff, newTuner(cfg.Waveform, cfg.Channels), r.dispatch)
	r.framer.judge, r.shares, r.samplesPerSymbol = r.judge, r.framer.acquirer.Shares, cfg.samplesPerSymbol()
	r.decoders = newPool(&r.cfg, r.deliver)
	r.surveyor = newSurveyor(cfg.Waveform, cfg.Channels, r.blockSamples)
	return r, nil
}

// Write takes the next samples: a slice for each channel, all of one length. NaN
// and infinite samples count as zero.
func (r *Receiver) Write(samples [][]complex64) {
	if len(samples) != r.cfg.Channels {
		panic(fmt.Sprintf("modem: %d channels written to a Receiver of %d", len(samples), r.cfg.Channels))
	}
	for at, total := 0, len(samples[0]); at < total; {
		n := min(total-at, r.blockSamples-len(r.partial[0]))
		for c, channel := range samples {
			if r.block[c] = channel[at : at+n]; n < r.blockSamples {
				r.partial[c] = append(r.partial[c], r.block[c]...)
			}
		}
		at += n
		if n == r.blockSamples {
			r.takeBlock()
		} else if len(r.partial[0]) == r.blockSamples {
			r.takePartial()
		}
	}
	r.decoders.poll()
}

func (r *Receiver) takePartial() {
	for c, channel := range r.partial {
		r.block[c], r.partial[c] = channel, channel[:0]
	}
	r.takeBlock()
}

func (r *Receiver) takeBlock() {
	r.meter.measure(r.block)
	r.written += int64(len(r.block[0]))
	r.surveyor.collect(r.block)
	r.framer.write(r.repairer.apply(r.block))
	r.medic.block++
	r.steer(false)
}

func (r *Receiver) dispatch(a acquired, samples [][]complex64) {
	for r.memory.due() && r.memory.scout != nil {
		r.decoders.wait()
	}
	j := r.decoders.take()
	j.load(a, samples, r.framer.tuner, r.framer.origin, r.decoders.inline != nil)
	r.memory.equip(j)
	j.singlePass, j.wantDetail, j.tracing = r.singlePass, r.detail, r.tracing
	r.decoders.submit(j)
}

func (r *Receiver) addStages(j *job) {
	if j.header.Kind == frame.TwoWay {
		j.frame.Spent += j.stages.Estimate + j.stages.Detect + j.stages.Decode
	}
	r.stages.Estimate += j.stages.Estimate
	r.stages.Detect += j.stages.Detect
	r.stages.Decode += j.stages.Decode
}

func (r *Receiver) deliver(j *job) {
	r.addStages(j)
	r.memory.learn(j)
	r.combine(j)
	if j.frame.Cut = j.cut; j.frame.OK || !j.cut { // a frame that was cut short says nothing about the link
		r.noteFrame(&j.frame)
	}
	r.handle(&j.frame)
}

// Drain waits for the frames that are being decoded. It changes no result, so
// call it whenever the source has nothing new.
func (r *Receiver) Drain() { r.decoders.drain() }

// Pause says that the source has fallen silent for now. A frame that waits for a late
// channel, or for a look at the band, then waits no longer.
func (r *Receiver) Pause() {
	if a := r.framer.activity; r.framer.holding || !a.frames && len(r.framer.pending) == 0 {
		r.steer(true)
	}
	r.Drain()
}

// Flush ends the stream, and reports every frame that began in it. Samples
// written afterwards start a new one.
func (r *Receiver) Flush() {
	r.Gap()
	r.memory = memory{}
}

// Gap says that samples were lost here. No frame is read across it.
func (r *Receiver) Gap() {
	if len(r.partial[0]) > 0 {
		r.takePartial()
	}
	r.steer(true)
	r.ending = true
	for c := range r.block {
		r.silence = simd.Resized(r.silence, r.repairer.held())
		r.block[c] = r.silence
	}
	if len(r.silence) > 0 {
		r.framer.write(r.repairer.apply(r.block))
	}
	r.framer.flush()
	r.ending = false
	r.framer.restart(r.written)
	r.repairer.reset(r.repairer.repairs)
	r.surveyor.keep(0)
	r.Drain()
}

// SetSinglePass gives up, or takes up again, the extra passes over frames that
// fail their CRC. A replay matches if it makes the change after as many samples.
func (r *Receiver) SetSinglePass(on bool) { r.singlePass = on }

// SetDetail says whether frames from now on carry a Detail, which takes about as
// long as decoding them. It changes no result.
func (r *Receiver) SetDetail(on bool) { r.detail = on }

// Close stops the workers. Frames that were not flushed are dropped.
func (r *Receiver) Close() { r.decoders.close() }
