package modem

import (
	"math"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem/diagnose"
	"github.com/polarsk/transceiver/polarsk"
)

const (
	// A channel lacks a preamble that is less than absentShare of it. Above cleanShare
	// there is nothing to repair.
	absentShare, cleanShare = 0.1, 0.98
	// holdBlocks is how long a frame waits for a channel that may be late.
	holdBlocks = 32
	// Channels that are less than alignedSymbols apart are left to the equalizer.
	alignedSymbols = 24
	// Each examination in vain makes the wait for the next four times longer, in blocks.
	firstWait, longestWait = 64, 1 << 16
)

// medic finds the repairs that a stream needs. It looks at the first frame, and later at
// those that a channel lacks. Each channel is then read alone: as it is, mirrored, and with
// Q moved against I. The places of one header on the channels give their delays.
type medic struct {
	trial     *trial // of one channel; made when first needed
	one       [1][]complex64
	sightings [polarsk.MaxRows][]sighting

	// apart says that the channels last showed one transfer, and never the same frame of it.
	apart      bool
	seenOne    bool
	block      int64 // counts them
	next, wait int64 // no frame is examined before block next
}

// wants reports whether a frame is worth examining. No CRC vouches for a moved Q, so
// that is checked again now and then.
func (m *medic) wants(shares func() []float64, repairs *diagnose.Repairs) bool {
	if !m.seenOne {
		m.seenOne = true
		return slices.Min(shares()) < cleanShare
	}
	movedQ := func(r diagnose.Repair) bool { return r.LateQ != 0 }
	return m.block >= m.next && (slices.ContainsFunc(repairs[:], movedQ) || slices.Min(shares()) < absentShare)
}

// rest puts the next examination off.
func (m *medic) rest(inVain bool) {
	if m.wait = min(4*m.wait, longestWait); !inVain || m.wait == 0 {
		m.wait = firstWait
	}
	m.next = m.block + m.wait
}

// examine returns the repairs for x, given those in force. whole says that every channel has
// shown one and the same frame, so that more samples would change nothing.
func (m *medic) examine(x [][]complex64, t *tuner, was diagnose.Repairs, most int) (repairs diagnose.Repairs, whole bool) {
	if m.trial == nil || m.trial.framer.tuner.waveform != t.waveform {
		m.trial = newTrial(t.waveform, 1)
	}
	repairs, reference := was, -1
	for c := range x {
		if r, found := m.bestReading(c, x[c], t.offsetHz, most); found {
			repairs[c].Mirrored, repairs[c].LateQ = r.Mirrored, r.LateQ
			if reference < 0 {
				reference = c
			}
		}
	}
	if reference < 0 {
		return was, false
	}
	// A channel that cannot be placed keeps its distance from the reference.
	var lags [polarsk.MaxRows]int
	whole, aligned := true, alignedSymbols*t.waveform.samplesPerSymbol()
	for c := range x {
		lag, found := lagBetween(m.sightings[reference], m.sightings[c], aligned)
		if lags[c] = was[reference].Delay - was[c].Delay; !found {
			whole = false
			m.apart = m.apart || most > 1 && outOfStep(m.sightings[reference], m.sightings[c])
		} else if math.Abs(lag) <= aligned {
			lags[c] = 0
		} else if math.Abs(lag-float64(lags[c])) > aligned {
			lags[c] = int(math.Round(lag))
		}
	}
	for c := range x {
		repairs[c].Delay = slices.Max(lags[:len(x)]) - lags[c]
	}
	m.apart = m.apart && !whole
	return repairs, whole
}

// bestReading finds how one channel is best read, and keeps its headers.
func (m *medic) bestReading(c int, x []complex64, centreHz float64, most int) (best diagnose.Repair, found bool) {
	m.one[0], m.sightings[c] = x, m.sightings[c][:0]
	best, unexplained := m.bestLateQ(false, centreHz)
	if best.LateQ != 0 || unexplained == unread {
		if mirrored, less := m.bestLateQ(true, centreHz); less < unexplained {
			best, unexplained = mirrored, less
		}
	}
	if unexplained < unread {
		m.sightings[c] = append(m.sightings[c], m.trial.run(m.one[:], diagnose.Repairs{best}, centreHz, most)...)
	}
	return best, unexplained < unread
}

// unread is what a reading without a header leaves unexplained.
const unread = 2

// bestLateQ moves Q against I. A late Q leaves an image of the signal, which passes for noise.
// Any move also smooths echoes, but that it does in both directions alike.
func (m *medic) bestLateQ(mirrored bool, centreHz float64) (best diagnose.Repair, least float64) {
	const mostSamples, clearly, mostUnexplained = 3, 0.6, 0.2
	read := func(lateQ int) float64 {
		if s := m.trial.run(m.one[:], diagnose.Repairs{{Mirrored: mirrored, LateQ: lateQ}}, centreHz, 1); len(s) > 0 {
			return s[0].unexplained
		}
		return unread
	}
	best, least = diagnose.Repair{Mirrored: mirrored}, read(0)
	for q, asItIs := 1, least; q <= mostSamples && least > 1-cleanShare; q++ {
		late, early := read(q), read(-q)
		less := min(late, early)
		if less < min(least, mostUnexplained, clearly*min(asItIs, max(late, early))) {
			if best.LateQ, least = q, less; early < late {
				best.LateQ = -q
			}
		} else if least < min(mostUnexplained, clearly*less) { // both ways lead away from a good reading
			break
		}
	}
	return best, least
}

// lagBetween returns how much later than in a the nearest common header comes in b.
func lagBetween(a, b []sighting, aligned float64) (lag float64, found bool) {
	for _, one := range a {
		for _, other := range b {
			d := other.sample - one.sample
			// An end frame is sent several times over.
			distinct := one.header.Kind != frame.End || math.Abs(d) <= aligned
			if one.header == other.header && distinct && (!found || math.Abs(d) < math.Abs(lag)) {
				lag, found = d, true
			}
		}
	}
	return lag, found
}

// outOfStep reports whether two frames of a transfer lie nearer on a and b than the frames
// between them would allow. Channels that merely fade in turn keep the distance.
func outOfStep(a, b []sighting) bool {
	for _, one := range a {
		for _, other := range b {
			x, y := one.header, other.header
			sameRun := x.Transfer == y.Transfer && x.Kind == y.Kind && x.Kind != frame.End && x.Length == y.Length
			least := 2 * float64(x.Layout().Symbols()) * (float64(y.Number) - float64(x.Number))
			if gap := other.sample - one.sample; sameRun && least != 0 && gap/least < 0.5 {
				return true
			}
		}
	}
	return false
}
