package estimate

import (
	"errors"
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
)

// ErrNoPreamble means that a guess was wrong: no frame starts there.
var ErrNoPreamble = errors.New("no preamble")

const (
	leadSymbols = frame.PreambleSymbols + frame.HeaderSymbols

	// preambleShare is the part of the received energy that the preamble must
	// explain. Noise explains about 1/64.
	preambleShare = 0.15

	// The carrier is searched on sums of a few symbols, over a grid that covers
	// the error of the searcher's estimate. The step is in radians a symbol.
	carrierGroup = 4
	carrierStep  = 0.012
	carrierSteps = 30
	runGroups    = frame.PreambleRun / carrierGroup
	halfGroups   = frame.PreambleSymbols / carrierGroup / 2
)

// Acquirer finds frames and reads their headers. One serves one goroutine.
type Acquirer struct {
	search   searcher
	front    front
	preamble frame.Symbols
	tones    [2*carrierSteps + 1][halfGroups]complex64
	y        rows
	groups   rows // for each channel, the sums in one polarization and then in the other
	stripped [frame.PreambleSymbols]complex64
	header   headerReader
	echoes   echoFitter
	equalize equalizer
}

// NewAcquirer returns an Acquirer for so many receive channels.
func NewAcquirer(channels int, rolloff float64) *Acquirer {
	a := &Acquirer{
		search: newSearcher(rolloff), front: newFront(channels, rolloff), preamble: frame.Preamble(),
		echoes: newEchoFitter(channels, rolloff), equalize: newEqualizer(rolloff),
	}
	for i := range a.tones {
		for g := range halfGroups {
			symbol := g/runGroups*2*frame.PreambleRun + g%runGroups*carrierGroup
			a.tones[i][g] = complex64(cmplx.Rect(1, float64((i-carrierSteps)*symbol)*carrierStep))
		}
	}
	return a
}

// Lookahead returns how many samples Acquire needs from the start of a frame,
// and Search beyond its SearchSamples. Both need Margin samples before.
func (a *Acquirer) Lookahead() int { return Span(leadSymbols, a.front.rolloff) + searchGroup }

// Search returns a guess at the first frame that starts within SearchSamples of
// from. About one position in a million is a false alarm.
func (a *Acquirer) Search(x [][]complex64, from int) (Lock, bool) { return a.search.find(x, from) }

// Acquire tests a guess, sharpens it and reads the header. The guess may be off
// by a sample and by 5% of the symbol rate. The error is ErrNoPreamble, or one
// from frame.HeaderDecoder, with which the lock still holds.
func (a *Acquirer) Acquire(x [][]complex64, guess Lock) (Lock, frame.Header, error) {
	f := &a.front
	f.load(x, guess, leadSymbols)
	f.mix(frame.PreambleSymbols)
	if !a.findCarrier() {
		return guess, frame.Header{}, ErrNoPreamble
	}
	f.mix(leadSymbols)
	a.findTiming()

	f.sample(&a.y, leadSymbols, 0, 1)
	h, err := a.header.read(a.y, a.preamble)
	if errors.Is(err, frame.ErrHeader) {
		a.echoes.fit(f, a.preamble, frame.PreambleSymbols)
		a.equalize.design(a.echoes.response, a.echoes.noise)
		a.equalize.apply(&a.y, f, leadSymbols, 0)
		h, err = a.header.read(a.y, a.preamble)
	}
	return f.found(), h, err
}

// findCarrier refines the carrier offset, and reports whether there is a preamble.
func (a *Acquirer) findCarrier() bool {
	total := a.strip(0)
	var powers [len(a.tones)]float64
	best := 1
	for i := range a.tones {
		powers[i] = a.power(i)
		if i > 0 && i+1 < len(powers) && powers[i] > powers[best] {
			best = i
		}
	}
	if !(powers[best] > preambleShare*total*frame.PreambleSymbols/4+tiny) {
		return false
	}
	steps := float64(best-carrierSteps) + vertex(powers[best-1], powers[best], powers[best+1])
	a.front.Carrier += steps * carrierStep / (4 * math.Pi)
	return true
}

func (a *Acquirer) findTiming() {
	const probe = 0.25 // symbols
	for range 3 {
		var powers [3]float64
		for i := range powers {
			a.strip(float64(i-1) * probe)
			powers[i] = a.power(carrierSteps)
		}
		shift := probe * vertex(powers[0], powers[1], powers[2])
		a.front.retime(shift, 0, 0)
		if math.Abs(shift) < 0.05 {
			return
		}
	}
}

// strip takes the preamble's symbols off the samples, sums what is left in
// groups, and returns the energy received.
func (a *Acquirer) strip(offsetSymbols float64) (total float64) {
	a.front.sample(&a.y, frame.PreambleSymbols, offsetSymbols, 1)
	a.groups.resize(len(a.y), 2*halfGroups)
	for r, y := range a.y {
		total += energy(y)
		clear(a.stripped[:])
		simd.MulConjAdd(a.stripped[:], y, a.preamble[0])
		for g := range 2 * halfGroups {
			run, s := g/runGroups, (*[carrierGroup]complex64)(a.stripped[g*carrierGroup:])
			a.groups[r][run%2*halfGroups+run/2*runGroups+g%runGroups] = s[0] + s[1] + s[2] + s[3]
		}
	}
	return total
}

// power sums the correlation with one tone over channels and polarizations.
func (a *Acquirer) power(tone int) (sum float64) {
	for _, groups := range a.groups {
		sum += abs2(dot(a.tones[tone][:], groups)) + abs2(dot(a.tones[tone][:], groups[halfGroups:]))
	}
	return sum
}

// vertex returns where, from -1 to 1, a bell curve through three powers peaks.
func vertex(before, at, after float64) float64 {
	rise, fall := math.Log((at+tiny)/(before+tiny)), math.Log((at+tiny)/(after+tiny))
	if rise+fall <= 0 {
		return math.Copysign(1, rise-fall)
	}
	return clamp((rise-fall)/(2*(rise+fall)), 1)
}
