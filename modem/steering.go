package modem

import (
	"math"
	"slices"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/diagnose"
)

// steering is how a Receiver changes its carrier, its symbol rate and its repairs. After a
// change it goes over the surveyor's window again, so the frames that showed it are not lost.
type steering struct {
	surveyor *surveyor
	medic    medic
	shares   func() []float64
	// samplesPerSymbol is followed. Once frames have come at the configured rate, proven
	// keeps another transmitter's from taking its place.
	samplesPerSymbol float64
	proven           bool
	// A frame has been held for so many blocks, and began at heldAt in the stream.
	heldBlocks int
	heldAt     int64
	ending     bool
	excerpt    [][]complex64
	// excused are the headers that came before the latest cure.
	excused diagnose.Headers
}

// windowStart is the place in the stream of the surveyor's first sample.
func (r *Receiver) windowStart() int64 { return r.written - int64(len(r.surveyor.window[0])) }

func (r *Receiver) judge(a acquired, at float64) verdict {
	switch {
	case r.framer.far(a.lock):
		return pass
	case r.ending || !r.medic.wants(r.shares, &r.repairer.repairs):
	case !r.surveyor.collecting:
		r.surveyor.collecting, r.surveyor.wanted = true, true // for the next frame
		r.surveyor.keep(0)
	case int64(at) >= r.windowStart() || r.windowStart() <= r.framer.origin:
		r.heldBlocks, r.heldAt = 0, int64(at)
		return hold
	}
	r.approve()
	return take
}

// approve notes that a frame is taken as things stand.
func (r *Receiver) approve() {
	r.proven = r.proven || r.samplesPerSymbol == r.cfg.samplesPerSymbol()
}

// steer follows each block. At the end of a stream it settles all that is open.
func (r *Receiver) steer(end bool) {
	r.settleHold(end)
	if !r.framer.holding && (end || r.surveyor.due()) {
		r.survey()
		r.settleHold(end)
	}
}

// settleHold examines a held frame at once, and again when a late channel has had its time.
func (r *Receiver) settleHold(end bool) {
	for r.framer.holding {
		last := end || r.heldBlocks >= holdBlocks
		if r.heldBlocks++; r.heldBlocks > 1 && !last {
			return
		}
		began, most := time.Now(), 1
		if last {
			most = math.MaxInt
		}
		// The filters need some samples before the frame, and a repair in force has delayed it.
		lead := int64(64*r.samplesPerSymbol) + int64(r.repairer.held())
		from := max(r.heldAt-lead, r.windowStart())
		r.excerpt = simd.Slice(r.excerpt, r.surveyor.window, int(from-r.windowStart()), len(r.surveyor.window[0]))
		repairs, whole := r.medic.examine(r.excerpt, r.framer.tuner, r.repairer.repairs, most)
		r.stages.Search += time.Since(began)
		if !whole && !last {
			return
		}
		unchanged := repairs == r.repairer.repairs
		if r.medic.rest(unchanged); unchanged {
			r.approve()
			r.framer.release()
		} else {
			r.framer.finishPending()
			r.replay(repairs, from)
		}
	}
}

// survey ends a window of the stream. If no frame was found in it, it may look at the whole
// band, and follow the frames that it finds there.
func (r *Receiver) survey() {
	began, repairs, t := time.Now(), r.repairer.repairs, r.framer.tuner
	allMirrored := !slices.ContainsFunc(repairs[:r.cfg.Channels], func(r diagnose.Repair) bool { return !r.Mirrored })
	a := r.framer.takeActivity()
	c, found := r.surveyor.finish(a, carrier{offsetHz: t.offsetHz, samplesPerSymbol: r.samplesPerSymbol, mirrored: allMirrored})
	r.stages.Search += time.Since(began)
	otherRate := r.proven && !a.frames && c.samplesPerSymbol != r.cfg.samplesPerSymbol()
	otherCarrier := (r.cfg.TunedHz != 0 || r.cfg.StayTuned) && math.Abs(c.offsetHz-r.cfg.OffsetHz) > r.cfg.SymbolRateHz/2
	if found && otherCarrier {
		r.surveyor.survey.ElsewhereHz = c.offsetHz - r.cfg.OffsetHz
	}
	if !found || otherRate || otherCarrier {
		r.noteSurvey()
		return
	}
	r.surveyor.survey = diagnose.Survey{Band: r.surveyor.survey.Band}
	r.noteSurvey()
	if c.mirrored != allMirrored || c.samplesPerSymbol != r.samplesPerSymbol {
		repairs, r.medic.seenOne = allChannels(r.cfg.Channels, c.mirrored), false
	}
	if r.framer.finishPending(); c.samplesPerSymbol != r.samplesPerSymbol {
		r.proven = false
		r.samplesPerSymbol, r.framer.tuner = c.samplesPerSymbol, newTuner(r.cfg.at(c.samplesPerSymbol), r.cfg.Channels)
		r.decoders.drain() // what was measured at the wrong rate says nothing
		r.recent, r.overall, r.excused = diagnose.Measurements{}, diagnose.Measurements{}, r.framer.headers
	}
	if r.framer.tuner.tune(c.offsetHz); c.alone {
		repairs, _ = r.medic.examine(r.surveyor.window, r.framer.tuner, repairs, math.MaxInt)
	}
	r.replay(repairs, r.windowStart())
}

// replay goes over the window again, and looks for frames from a place on that are new.
func (r *Receiver) replay(repairs diagnose.Repairs, from int64) {
	window, start := r.surveyor.window, r.windowStart()
	first := int(min(max(from, r.framer.taken, start), r.written) - start)
	if repairs != r.repairer.repairs {
		r.excused, r.overall.Headers = r.framer.headers, diagnose.Headers{}
	}
	r.repairer.reset(repairs)
	r.framer.restart(start + int64(first))
	r.repairer.apply(simd.Slice(r.block, window, max(0, first-r.repairer.held()), first))
	for at := first; at < len(window[0]); at += r.blockSamples {
		r.framer.write(r.repairer.apply(simd.Slice(r.block, window, at, min(len(window[0]), at+r.blockSamples))))
	}
}
