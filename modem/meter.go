package modem

import (
	"cmp"
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/diagnose"
	"github.com/polarsk/transceiver/polarsk"
)

// levels sums the samples of each channel over some stretch of the stream.
type levels struct {
	samples, invalid int64
	energy, peak     [polarsk.MaxRows]float64
	// clipped counts samples among those inspected.
	clipped   [polarsk.MaxRows]int64
	inspected int64
	// squared and varying are Σd² and Σ|d|² over the steps between a few samples.
	squared [polarsk.MaxRows]complex128
	varying [polarsk.MaxRows]float64
}

func (l *levels) add(more *levels) {
	l.samples, l.invalid, l.inspected = l.samples+more.samples, l.invalid+more.invalid, l.inspected+more.inspected
	for c := range l.energy {
		l.energy[c] += more.energy[c]
		l.peak[c] = max(l.peak[c], more.peak[c])
		l.clipped[c] += more.clipped[c]
		l.squared[c], l.varying[c] = l.squared[c]+more.squared[c], l.varying[c]+more.varying[c]
	}
}

func (l *levels) level(channel int, fullScale float64) Level {
	fullScale = cmp.Or(fullScale, 1)
	unit := fullScale * fullScale
	return Level{
		PowerDBFS:    simd.Decibels(l.energy[channel] / float64(max(1, l.samples)) / unit),
		PeakDBFS:     simd.Decibels(l.peak[channel] / unit),
		ClippedShare: float64(l.clipped[channel]) / float64(max(1, l.inspected)),
	}
}

// meter measures the input, and replaces the samples that are not numbers.
type meter struct {
	fullScale float32
	// levels are since the last restart, previous up to it from the one before, and total up to it.
	levels, previous, total levels
	blocks                  int
	clean                   [polarsk.MaxRows][]complex64
}

// restart returns the input since it was last called, and since the start.
func (m *meter) restart() (recent, overall diagnose.Input) {
	m.total.add(&m.levels)
	recent, overall = m.levels.input(), m.total.input()
	if m.levels.samples > 0 {
		m.previous, m.levels = m.levels, levels{}
	}
	return recent, overall
}

func (l *levels) input() diagnose.Input {
	in := diagnose.Input{Samples: l.samples, Invalid: l.invalid, AllZero: slices.Max(l.energy[:]) == 0}
	for c := range in.ClippedShare {
		in.ClippedShare[c] = l.level(c, 1).ClippedShare
		if l.varying[c] > 0 {
			in.Impropriety[c] = simd.Scaled(l.squared[c], 1/l.varying[c])
		}
	}
	return in
}

// maxPower keeps every sum of powers finite in float32.
const maxPower = 1e30

// measure may point a channel of block at a cleaned copy.
func (m *meter) measure(block [][]complex64) {
	// Looking for clipping takes a slow loop, so only some blocks are inspected.
	const inspectEvery = 8
	l, inspect := &m.levels, m.blocks%inspectEvery == 0
	m.blocks++
	l.samples += int64(len(block[0]))
	if inspect {
		l.inspected += int64(len(block[0]))
	}
	for c, x := range block {
		_, energy, peak := simd.Moments(x)
		if !(energy <= maxPower) {
			x = m.cleaned(c, x)
			block[c] = x
			_, energy, peak = simd.Moments(x)
		}
		l.energy[c] += float64(energy)
		l.peak[c] = max(l.peak[c], float64(peak))
		if inspect {
			l.clipped[c] += m.countClipped(x, energy, peak)
			l.addShape(c, x)
		}
	}
}

// addShape takes differences, which have no mean and leave a constant out.
func (l *levels) addShape(channel int, x []complex64) {
	const samples = 48
	for i := 1; i < min(len(x), samples); i++ {
		d := complex128(x[i] - x[i-1])
		l.squared[channel], l.varying[channel] = l.squared[channel]+d*d, l.varying[channel]+simd.Abs2(d)
	}
}

func (m *meter) cleaned(channel int, x []complex64) []complex64 {
	clean := append(slices.Grow(m.clean[channel][:0], len(x)), x...)
	for i, v := range clean {
		if !(simd.Power(v) <= maxPower) {
			clean[i] = 0
			m.levels.invalid++
		}
	}
	m.clean[channel] = clean
	return clean
}

func (m *meter) countClipped(x []complex64, energy, peak float32) (clipped int64) {
	if limit := 0.98 * m.fullScale; limit > 0 {
		if peak < limit*limit {
			return 0
		}
		for _, v := range x {
			if size(v) >= size(complex(limit, 0)) {
				clipped++
			}
		}
		return clipped
	}

	// With no full scale to go by, clipping shows as many samples at exactly the
	// largest value. It leaves little between the peak and the mean, and a constant
	// leaves nothing.
	if mean := energy / float32(len(x)); peak > 5*mean || peak <= 1.01*mean {
		return 0
	}
	// So many would show in a part of the block too.
	if len(x) > 128 && countTop(x[:128]) < 2 {
		return 0
	}
	if clipped = countTop(x); clipped*25 < int64(len(x)) {
		return 0
	}
	return clipped
}

// size is that of a sample's larger part. Without their sign, floats are in the order of their
// bits, which compare faster.
func size(v complex64) uint32 { return max(math.Float32bits(real(v))<<1, math.Float32bits(imag(v))<<1) }

// countTop counts the samples that have the largest size.
func countTop(x []complex64) (clipped int64) {
	var top uint32
	for run := range slices.Chunk(x, 32) {
		// Most runs hold no sample that large.
		_, _, peak := simd.Moments(run)
		if largest := math.Float32frombits(top >> 1); peak < 0.99*largest*largest {
			continue
		}
		for _, v := range run {
			if s := size(v); s > top {
				top, clipped = s, 1
			} else if s == top {
				clipped++
			}
		}
	}
	return clipped
}
