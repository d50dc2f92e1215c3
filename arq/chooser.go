package arq

import (
	"cmp"
	"math"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/polarsk"
)

// Rung is one mode of a ladder.
type Rung struct {
	Modulation frame.Modulation
	Rate       fec.Rate
	// NeedDB is the [EffectiveSNRdB] at which nine frames in ten arrive.
	NeedDB float64
	// A Pilots.Spacing or PayloadBytes of zero follows the channel.
	Pilots       frame.Pilots
	PayloadBytes int
}

// ControlRung is the mode of control frames.
var ControlRung = Rung{
	Modulation: frame.Modulation{Scheme: polarsk.SchemePolarSK, K: 1, M: 2, Bits: 2}, Rate: fec.Rate1_2, Pilots: frame.Pilots{Spacing: 16},
}

func (r Rung) bitsPerSymbol() float64 { return float64(r.Modulation.Bits) * r.Rate.Value() }

func (r Rung) header(spacing, length int) frame.Header {
	r.Pilots.Spacing = cmp.Or(r.Pilots.Spacing, spacing)
	return frame.Header{Kind: frame.TwoWay, Length: length, Modulation: r.Modulation, Rate: r.Rate, Pilots: r.Pilots}
}

// choice is how to send a frame.
type choice struct {
	rung, spacing int
	// A frame of packets is kept shorter, since the next may be waiting.
	streamBytes, packetBytes int
	// spareDB is how far the expected SNR lay above the rung's need.
	spareDB float64
}

// chooser takes the fastest rung whose need the reported SNR meets with a margin. Failures raise
// the margin and successes wear it down, so that a small share of frames fails whatever the reports
// leave out: the outer loop of Sampath, Kumar and Holtzman (1997).
type chooser struct {
	ladder       []Rung
	symbolRateHz float64
	report
	forecast forecast
	// expectedDB is the effective SNR that the next frame should meet.
	expectedDB float64
	marginDB   float64
	// ownDB is what each rung has turned out to need beyond the margin.
	ownDB []float64
	// Frames up to the count heeded were sent before the margin last rose.
	heeded uint64
}

const firstMarginDB, leastMarginDB, greatestMarginDB = -0.1, -1.5, 15

func (c *chooser) reset() {
	c.forecast, c.marginDB, c.ownDB = forecast{}, firstMarginDB, make([]float64, len(c.ladder))
	c.take(0, report{snrDB: -100})
}

func (c *chooser) moving() bool { return c.dopplerHz > 1 }

// troubled says that something other than noise and fading breaks frames, such as phase noise or bursts.
func (c *chooser) troubled() bool {
	const stillDB, movingDB = 2.5, 6
	return c.marginDB > movingDB || c.marginDB > stillDB && !c.moving()
}

// take is for a report on the frame of a count.
func (c *chooser) take(count uint64, r report) {
	c.forecast.add(count, r.snrDB)
	if c.report, c.expectedDB = r, r.snrDB; c.moving() {
		c.expectedDB += c.forecast.changeDB()
	}
}

// usableDB is the SNR to choose for.
func (c *chooser) usableDB() float64 { return c.expectedDB - max(c.marginDB, leastMarginDB+c.easeDB) }

// fastest returns the best rung at an SNR among those that keep accepts, or else the sturdiest of them.
func (c *chooser) fastest(snrDB float64, keep func(Rung) bool) int {
	best := -1
	for i, r := range c.ladder {
		if !keep(r) {
			continue
		}
		if best < 0 {
			best = i
		} else if b := c.ladder[best]; b.NeedDB+c.ownDB[best] > snrDB && r.NeedDB < b.NeedDB || r.NeedDB+c.ownDB[i] <= snrDB && r.bitsPerSymbol() > b.bitsPerSymbol() {
			best = i
		}
	}
	return best
}

func (c *chooser) choose() choice {
	const (
		// A frame lasts so much of a Doppler cycle, so that the report still holds, within these bounds.
		frameCycles, fewestSymbols, mostSymbols, mostPacketSymbols = 0.03, 3000, 24_000, 8000
		pilotsPerCycle, densest, sparsest                          = 12, 8, 128
	)
	ch := choice{rung: c.fastest(c.usableDB(), func(Rung) bool { return true }), spacing: sparsest}
	cycle := c.symbolRateHz / max(c.dopplerHz, 1e-3)
	symbols := max(fewestSymbols, min(mostSymbols, frameCycles*cycle))
	if c.troubled() {
		symbols, ch.spacing = fewestSymbols, frame.DefaultPilots.Spacing
	}
	for ch.spacing > densest && float64(ch.spacing)*pilotsPerCycle > cycle {
		ch.spacing /= 2
	}
	r := c.ladder[ch.rung]
	bytes := func(symbols float64) int {
		return cmp.Or(r.PayloadBytes, min(frame.MaxPayloadBytes, int(symbols*r.bitsPerSymbol()/8)))
	}
	ch.streamBytes, ch.packetBytes, ch.spareDB = bytes(symbols), bytes(min(symbols, mostPacketSymbols)), c.expectedDB-r.NeedDB
	return ch
}

// again chooses for a repeat. Soft bits add up only at the same code rate, and the first copy
// makes up for what the second lacks. After that it takes ever sturdier modes.
func (c *chooser) again(was choice, tries int) choice {
	const sameRateTries, helpDB, stepDB = 3, 4, 2
	ch, snrDB := c.choose(), c.usableDB()-stepDB*float64(tries-1)
	ch.rung = c.fastest(snrDB, func(Rung) bool { return true })
	same := c.fastest(snrDB+helpDB, func(r Rung) bool { return r.Rate == c.ladder[was.rung].Rate })
	if tries < sameRateTries && c.ladder[same].NeedDB <= snrDB+helpDB && c.ladder[same].bitsPerSymbol() > 0.7*c.ladder[ch.rung].bitsPerSymbol() {
		ch.rung = same
	}
	return ch
}

// learn takes the fate of a frame, when count frames have been sent.
//
// In fading the margin settles where a seventh of the frames fail. On a still channel a failure close
// to the need speaks of that rung alone, and success says little of the next, which is seldom tried.
func (c *chooser) learn(o *outgoing, arrived bool, count uint64) {
	const (
		share, movingShare, riseDB   = 0.1, 0.15, 0.4
		closeDB, farDB, nearDB       = 0.5, 1.5, 2
		ownRiseDB, creditDB, driftDB = 0.25, 0.5, 0.001
	)
	aboveDB, own := o.choice.spareDB-c.marginDB, &c.ownDB[o.choice.rung]
	if o.tries > 1 || arrived && aboveDB >= nearDB || !arrived && (o.count <= c.heeded || aboveDB < -nearDB) {
		return
	}
	switch still := !c.moving() && !c.troubled(); {
	case arrived && still:
		*own, c.marginDB = max(-creditDB, *own-share*ownRiseDB), c.marginDB-driftDB
	case arrived:
		c.marginDB -= movingShare * riseDB
	case still:
		*own, c.marginDB, c.heeded = *own+ownRiseDB, c.marginDB+driftDB/share+max(0, min(aboveDB, nearDB)-closeDB-max(0, *own)), count
	default:
		c.marginDB, c.heeded = c.marginDB+riseDB+max(0, min(aboveDB, nearDB)-farDB), count
	}
	c.marginDB = max(leastMarginDB, min(greatestMarginDB, c.marginDB))
	for i, dB := range c.ownDB {
		c.ownDB[i] -= math.Copysign(driftDB, dB)
	}
}

// Mode returns the header of the next new frame of the stream, but for its numbers.
func (e *Endpoint) Mode() frame.Header {
	c := e.chooser.choose()
	return e.cfg.Ladder[c.rung].header(c.spacing, c.streamBytes)
}

// Report returns the effective SNR and the Doppler shift that the peer last reported.
func (e *Endpoint) Report() (snrDB, dopplerHz float64) { return e.chooser.snrDB, e.chooser.dopplerHz }
