// Package acquire finds frames in samples, with their coarse timing and carrier,
// and reads their headers.
//
// # Signal model
//
// With p[n] the preamble and H any channel matrix, the matched filter gives
//
//	y[n] = exp(jωn)·H·p[n] + w[n]
//
// The polarization of p holds for a run of symbols, so y[n]ᴴy[n+1] is exp(jω) times
// a known sequence, whatever H is. The search correlates with that sequence, which
// is differential detection, and divides by the energy, so that it needs no level.
// A guess is then tested by the generalized likelihood ratio over ω and H,
//
//	max over ω of ‖Σ y[n]·p[n]ᴴ·exp(−jωn)‖² / Σ ‖y[n]‖²
//
// whose peak also gives the carrier and the timing (Mengali and D'Andrea,
// Synchronization Techniques for Digital Receivers, 1997). The header's pairs are
// combined as by Alamouti (1998), after an equalizer if they cannot be read without.
package acquire

import (
	"errors"
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/equalize"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// ErrNoPreamble means that a guess was wrong: no frame starts there.
var ErrNoPreamble = errors.New("no preamble")

const (
	leadSymbols = frame.PreambleSymbols + frame.HeaderSymbols

	// preambleShare is the part of the received energy that the preamble must
	// explain by one path, and noiseShare what noise explains.
	preambleShare = 0.15
	noiseShare    = 1.0 / 64
	// pathReach is how many symbols from a guess its other paths are looked for.
	pathReach = 8

	// The timing is measured so many symbols to each side, until it moves by less than timingSettled.
	timingProbe, timingSettled = 0.25, 0.05

	// The carrier is searched on sums of a few symbols, over a grid that covers
	// the error of the searcher's estimate. The step is in radians a symbol.
	carrierGroup = 4
	carrierStep  = 0.012
	carrierSteps = 30
	runGroups    = frame.PreambleRun / carrierGroup
	halfGroups   = frame.PreambleSymbols / carrierGroup / 2
)

// Reach is how many samples from a guess Acquire may find the frame.
const Reach = 2*pathReach + 4

// tonePowers has a value for each carrier that is tried.
type tonePowers [2*carrierSteps + 1]float64

// toneRow has room for a value for each, in whole vectors.
type toneRow [2*carrierSteps + 4]complex64

// Acquirer finds frames and reads their headers. One serves one goroutine.
type Acquirer struct {
	rolloff        float64
	search         searcher
	front          *frontend.Front
	preamble       frame.Symbols
	tones          [2*carrierSteps + 1][halfGroups]complex64
	turns          [halfGroups]toneRow // the tones by group, conjugated
	powers         [2*pathReach + 1]tonePowers
	y              [][]complex64
	groups         [][]complex64 // for each channel, the sums in one polarization and then in the other
	stripped       [frame.PreambleSymbols]complex64
	energy, shares []float64 // of each channel
	followed       bool      // the last frame was, and groups are still its own
	header         headerReader
	echoes         echoReader
}

// New returns an Acquirer for so many receive channels.
func New(channels int, rolloff float64) *Acquirer {
	a := &Acquirer{
		rolloff: rolloff, search: newSearcher(rolloff), front: frontend.New(channels, rolloff), preamble: frame.Preamble(),
		y: make([][]complex64, channels), energy: make([]float64, channels), shares: make([]float64, channels), echoes: echoReader{equalizer: equalize.New(rolloff)},
	}
	for i := range a.tones {
		for g := range halfGroups {
			symbol := g/runGroups*2*frame.PreambleRun + g%runGroups*carrierGroup
			a.tones[i][g] = complex64(cmplx.Rect(1, float64((i-carrierSteps)*symbol)*carrierStep))
			a.turns[g][i] = simd.Conj(a.tones[i][g])
		}
	}
	return a
}

// Lookahead returns how many samples Acquire needs from the start of a frame,
// and Search beyond its SearchSamples. Both need frontend.Margin and Reach
// samples before.
func (a *Acquirer) Lookahead() int {
	return frontend.Span(leadSymbols, a.rolloff) + searchGroup + searchPaths + Reach
}

// Search returns a guess at the first frame that starts within SearchSamples of
// from. In white noise a few positions in a million are false alarms, and in a
// frame's data a few in a thousand.
func (a *Acquirer) Search(x [][]complex64, from int) (frontend.Lock, bool) {
	return a.search.find(x, from)
}

// Acquire tests a guess, sharpens it and reads the header. The guess may be off
// by a sample and by 5% of the symbol rate. The error is ErrNoPreamble, or one
// from frame.HeaderDecoder, with which the lock still holds.
func (a *Acquirer) Acquire(x [][]complex64, guess frontend.Lock) (frontend.Lock, frame.Header, error) {
	f := a.front
	if a.followed = false; guess.ClockKnown {
		if h, ok := a.follow(x, guess); ok {
			a.followed = true
			return f.Lock(), h, nil
		}
	}
	a.echoes.served = false
	f.Load(x, guess, leadSymbols)
	f.Mix(frame.PreambleSymbols)
	onePath := a.findCarrier()
	if !onePath {
		delay, found := a.findPaths()
		if !found {
			return guess, frame.Header{}, ErrNoPreamble
		}
		moved := f.Lock()
		moved.Start += 2 * float64(delay)
		f.Load(x, moved, leadSymbols)
	}
	f.Mix(frame.PreambleSymbols)
	a.findTiming()
	a.trimCarrier()
	f.Mix(leadSymbols)

	h, err := a.readHeader()
	switch {
	case !errors.Is(err, frame.ErrHeader):
		return f.Lock(), h, err
	case a.echoes.hopeless() && onePath:
		return f.Lock(), h, err
	case a.echoes.hopeless(): // the edge of a burst can pass for many weak paths
		return guess, h, ErrNoPreamble
	}
	if h, err = a.echoes.iterate(&a.header, a.preamble); !errors.Is(err, frame.ErrHeader) || guess.ClockKnown || guess.ClockSpread > 0 {
		return f.Lock(), h, err
	}
	return a.tryClocks()
}

// follow is Acquire for a frame that lies where the last one said, on the same carrier.
func (a *Acquirer) follow(x [][]complex64, guess frontend.Lock) (frame.Header, bool) {
	// An offset below this, in radians a symbol, costs the header nothing.
	const harmless = 1e-3
	f := a.front
	f.Load(x, guess, leadSymbols)
	f.Mix(leadSymbols)
	before, after := a.probe(-timingProbe), a.probe(timingProbe)
	a.sample(leadSymbols, 0)
	total := a.strip(0)
	power := a.power(carrierSteps)
	shift := timingProbe * vertex(before, power, after)
	if f.Retime(shift, 0, 0); math.Abs(shift) >= timingSettled {
		a.findTiming()
		a.sample(leadSymbols, 0)
		total = a.strip(0)
		power = a.power(carrierSteps)
	}
	trim := carrierStep * vertex(a.power(carrierSteps-1), power, a.power(carrierSteps+1))
	if !(power > preambleShare*total*frame.PreambleSymbols/4+algebra.Tiny && math.Abs(trim) < carrierStep/2) {
		return frame.Header{}, false
	}
	if f.Retune(trim); math.Abs(trim) > harmless {
		if f.Mix(leadSymbols); !a.echoes.served {
			a.sample(leadSymbols, 0)
		}
	}
	if a.echoes.served {
		h, err := a.echoes.reread(f, &a.header, a.preamble)
		return h, err == nil
	}
	h, err := a.header.read(a.y, a.preamble)
	return h, err == nil
}

// tryClocks reads a header that has failed again, since a clock far off slides its end
// away from the preamble's timing.
func (a *Acquirer) tryClocks() (frontend.Lock, frame.Header, error) {
	f, lock := a.front, a.front.Lock()
	for _, offset := range [...]float64{1500e-6, -1500e-6, 3500e-6, -3500e-6} {
		f.Retime(0, lock.ClockOffset+offset-f.Lock().ClockOffset, frame.PreambleSymbols/2)
		if h, err := a.readHeader(); !errors.Is(err, frame.ErrHeader) {
			return f.Lock(), h, err
		}
	}
	return lock, frame.Header{}, frame.ErrHeader
}

func (a *Acquirer) readHeader() (frame.Header, error) {
	a.sample(leadSymbols, 0)
	h, err := a.header.read(a.y, a.preamble)
	if err == nil {
		return h, nil
	}
	// Echoes can make the same wrong header of every flat reading.
	if equalized, failure := a.echoes.read(a.front, &a.header, a.preamble); !errors.Is(failure, frame.ErrHeader) {
		return equalized, failure
	}
	return h, err
}

func (a *Acquirer) sample(symbols int, offsetSymbols float64) {
	a.y = simd.Rows(a.y, len(a.y), symbols)
	a.front.Sample(a.y, offsetSymbols)
}

// findCarrier refines the carrier offset, and reports whether there is a preamble.
func (a *Acquirer) findCarrier() bool {
	a.sample(frame.PreambleSymbols, 0)
	total := a.strip(0)
	powers := &a.powers[0]
	a.allPowers(powers)
	_, found := a.retune(powers, preambleShare*total)
	return found
}

// findPaths is findCarrier for a preamble that no one path holds enough of. It adds up
// the delays around the guess, and returns the strongest, in symbols.
func (a *Acquirer) findPaths() (delay int, found bool) {
	a.sample(frame.PreambleSymbols+2*pathReach, -pathReach)
	var sum tonePowers
	total := 0.0
	for path := range a.powers {
		total += a.strip(path)
		a.allPowers(&a.powers[path])
		for i, power := range &a.powers[path] {
			sum[i] += power
		}
	}
	tone, found := a.retune(&sum, 2*noiseShare*total)
	for path := range a.powers {
		if a.powers[path][tone] > a.powers[delay][tone] {
			delay = path
		}
	}
	return delay - pathReach, found
}

// retune moves the carrier to the strongest tone, if that explains so much energy.
func (a *Acquirer) retune(powers *tonePowers, energy float64) (best int, found bool) {
	best = 1
	for i := 2; i+1 < len(powers); i++ {
		if powers[i] > powers[best] {
			best = i
		}
	}
	if !(powers[best] > energy*frame.PreambleSymbols/4+algebra.Tiny) {
		return best, false
	}
	a.front.Retune((float64(best-carrierSteps) + vertex(powers[best-1], powers[best], powers[best+1])) * carrierStep)
	return best, true
}

func (a *Acquirer) findTiming() {
	for range 3 {
		shift := timingProbe * vertex(a.probe(-timingProbe), a.probe(0), a.probe(timingProbe))
		if a.front.Retime(shift, 0, 0); math.Abs(shift) < timingSettled {
			return
		}
	}
}

// probe returns the preamble's power so many symbols later.
func (a *Acquirer) probe(symbols float64) float64 {
	a.sample(frame.PreambleSymbols, symbols)
	a.strip(0)
	return a.power(carrierSteps)
}

// trimCarrier measures the carrier again at the right timing. A sample's error in that
// biases it by enough to turn the header's end a quarter of a cycle.
func (a *Acquirer) trimCarrier() {
	a.sample(frame.PreambleSymbols, 0)
	a.strip(0)
	a.front.Retune(carrierStep * vertex(a.power(carrierSteps-1), a.power(carrierSteps), a.power(carrierSteps+1)))
}

// Shares returns the part of each channel's energy that the preamble explains by one path,
// for the frame that was last acquired. Noise alone gives about 0.03.
func (a *Acquirer) Shares() []float64 {
	if !a.followed {
		a.sample(frame.PreambleSymbols, 0)
		a.strip(0)
	}
	for r, groups := range a.groups {
		a.shares[r] = a.channelPower(groups, carrierSteps) / (a.energy[r]*frame.PreambleSymbols/4 + algebra.Tiny)
	}
	return a.shares
}

// strip takes the preamble's symbols off the samples from a place on, sums what is left in
// groups, and returns the energy received.
func (a *Acquirer) strip(from int) (total float64) {
	a.groups = simd.Rows(a.groups, len(a.y), 2*halfGroups)
	for r, y := range a.y {
		y = y[from:][:frame.PreambleSymbols]
		a.energy[r] = algebra.Energy(y)
		total += a.energy[r]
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
		sum += a.channelPower(groups, tone)
	}
	return sum
}

// allPowers is power for every tone at once.
func (a *Acquirer) allPowers(dst *tonePowers) {
	var total toneRow
	for _, groups := range a.groups {
		var first, second toneRow // for each polarization
		sums := [2][]complex64{first[:], second[:]}
		for g := 0; g < halfGroups; g += 2 {
			simd.Axpy2x2(&sums, &[2][]complex64{a.turns[g][:], a.turns[g+1][:]}, &[2][2]complex64{[2]complex64(groups[g:]), [2]complex64(groups[halfGroups+g:])})
		}
		simd.MulConjAdd(total[:], first[:], first[:])
		simd.MulConjAdd(total[:], second[:], second[:])
	}
	for i := range dst {
		dst[i] = float64(real(total[i]))
	}
}

func (a *Acquirer) channelPower(groups []complex64, tone int) float64 {
	return simd.Abs2(algebra.Dot(a.tones[tone][:], groups)) + simd.Abs2(algebra.Dot(a.tones[tone][:], groups[halfGroups:]))
}

// vertex returns where, from -1 to 1, a bell curve through three powers peaks.
func vertex(before, at, after float64) float64 {
	rise, fall := math.Log((at+algebra.Tiny)/(before+algebra.Tiny)), math.Log((at+algebra.Tiny)/(after+algebra.Tiny))
	if rise+fall <= 0 {
		return math.Copysign(1, rise-fall)
	}
	return simd.Clamp((rise-fall)/(2*(rise+fall)), 1)
}
