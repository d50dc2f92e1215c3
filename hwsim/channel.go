package hwsim

import (
	"cmp"
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
)

// Channel is a flat channel that moves in time. Implement it, and set
// Config.Custom, to run the link over a model of your own.
type Channel interface {
	// At writes every row of h, the channel at a time since the stream's start.
	// The result must depend on the time alone. A Simulator asks every 16
	// samples and draws straight lines between the answers. Simulators that run
	// in parallel call it from several goroutines.
	At(h Matrix, seconds float64)
}

// defaultDwellSamples holds a measured matrix for some twenty default frames.
const defaultDwellSamples = 100_000

// At makes a Matrix a Channel that does not move. Antennas beyond its rows repeat them.
func (m Matrix) At(h Matrix, _ float64) {
	for r := range h {
		h[r] = m[r%len(m)]
	}
}

// randomUnitary turns each antenna's polarization at random and scales it.
func randomUnitary(seed seeds, rows int, gain float64) Matrix {
	rng := seed.rand()
	var m Matrix
	for len(m) < rows {
		a, b := complex(rng.NormFloat64(), rng.NormFloat64()), complex(rng.NormFloat64(), rng.NormFloat64())
		norm := complex(gain/math.Hypot(cmplx.Abs(a), cmplx.Abs(b)), 0)
		a, b = a*norm, b*norm
		turn := phasor(rng.Float64())
		m = append(m, [2]complex128{a, b}, [2]complex128{-cmplx.Conj(b) * turn, cmplx.Conj(a) * turn})
	}
	return m
}

// fading is one of the random models. Its Gaussians move by Doppler, or are
// drawn afresh after each dwell, or are drawn once.
type fading struct {
	shaper  *shaper
	draw    [][2][]complex64 // one matrix, in the shape that shaper takes
	doppler *doppler

	seed  seeds
	noise Noise
	dwell dwell
}

// dwell says when a random channel is due a new draw.
type dwell struct {
	seconds float64
	drawn   int // the number of the draw that is held
}

func newDwell(c Config, rateHz float64) dwell {
	if c.DwellSamples == 0 {
		return dwell{math.Inf(1), -1}
	}
	return dwell{float64(c.DwellSamples) / rateHz, -1}
}

// moveTo reports whether the draw has changed.
func (d *dwell) moveTo(seconds float64) bool {
	before := d.drawn
	d.drawn = int(seconds/d.seconds + 1e-9)
	return d.drawn != before
}

func newFading(c Config, sh *shaper, at sampling) *fading {
	f := &fading{shaper: sh, seed: at.seed, dwell: newDwell(c, at.rateHz)}
	for range at.rows + at.rows%2 {
		f.draw = append(f.draw, [2][]complex64{{0}, {0}})
	}
	if c.DopplerHz > 0 {
		f.doppler = newDoppler(at.seed, 2*len(f.draw), c.DopplerHz, at.stepSeconds)
	}
	return f
}

func (f *fading) At(h Matrix, seconds float64) {
	if f.doppler != nil {
		f.doppler.moveTo(seconds)
		for r, row := range f.draw {
			row[0][0], row[1][0] = f.doppler.value(2*r), f.doppler.value(2*r+1)
		}
		f.shaper.shape(f.draw)
	} else if f.dwell.moveTo(seconds) {
		f.noise.Seed(uint64(f.seed), uint64(f.dwell.drawn))
		for _, row := range f.draw {
			f.noise.Fill(row[0], 1)
			f.noise.Fill(row[1], 1)
		}
		f.shaper.shape(f.draw)
	}
	for r := range h {
		h[r] = [2]complex128{complex128(f.draw[r][0][0]), complex128(f.draw[r][1][0])}
	}
}

// rays are unit phasors, each turning at its own Doppler shift.
type rays struct {
	hz, phase   []float64 // of each ray; phases are in cycles
	now, turn   []complex128
	stepSeconds float64 // the usual move, which turn makes without trigonometry
	seconds     float64
	steps       int // since now was last computed afresh
}

func newRays(stepSeconds float64) rays { return rays{stepSeconds: stepSeconds, seconds: math.NaN()} }

func (d *rays) add(hz, phase float64) {
	d.hz, d.phase = append(d.hz, hz), append(d.phase, phase)
	d.now, d.turn = append(d.now, 0), append(d.turn, phasor(hz*d.stepSeconds))
}

func (d *rays) moveTo(seconds float64) {
	if d.steps++; d.steps < 4096 && math.Abs(seconds-d.seconds-d.stepSeconds) < d.stepSeconds/1000 {
		for i, turn := range d.turn {
			d.now[i] *= turn
		}
	} else {
		for i, hz := range d.hz {
			d.now[i] = phasor(d.phase[i] + hz*seconds)
		}
		d.steps = 0
	}
	d.seconds = seconds
}

// dopplerRays is enough for the fourth moment to be within 2% of a Gaussian's.
const dopplerRays = 32

// doppler is a set of independent unit processes with Clarke's spectrum. Each
// is a sum of rays from evenly spaced directions with random phases.
type doppler struct{ rays }

func newDoppler(seed seeds, processes int, maxHz, stepSeconds float64) *doppler {
	rng := seed.rand()
	d := &doppler{newRays(stepSeconds)}
	// Processes that shared a frequency would stay correlated for ever, so each
	// has its own range of offsets.
	for _, slot := range rng.Perm(processes) {
		offset := (float64(slot) + 0.25 + rng.Float64()/2) / float64(processes)
		for ray := range dopplerRays {
			d.add(maxHz*math.Cos(math.Pi*(float64(ray)+offset)/dopplerRays), rng.Float64())
		}
	}
	return d
}

func (d *doppler) value(process int) complex64 {
	var sum complex128
	for _, v := range d.now[process*dopplerRays:][:dopplerRays] {
		sum += v
	}
	return simd.Weigh(complex64(sum), float32(1/math.Sqrt(dopplerRays)))
}

// playback plays measured matrices forwards, then backwards, and so on.
// Antennas beyond their rows play them from further on.
type playback struct {
	matrices     [][][2]complex128
	dwellSeconds float64
	firstDwell   float64
	// align turns each matrix to face the one before, when gliding. A measurement's
	// common phase is arbitrary, and a line between opposite phases crosses zero.
	align []complex128
}

func newPlayback(c Config, rateHz float64) *playback {
	p := &playback{matrices: c.Matrices, dwellSeconds: float64(cmp.Or(c.DwellSamples, defaultDwellSamples)) / rateHz}
	p.firstDwell = math.Floor(c.StartShare * float64(len(c.Matrices)))
	if c.Glide {
		p.align = make([]complex128, len(c.Matrices))
		p.align[0] = 1
		for i := 1; i < len(p.align); i++ {
			p.align[i] = cmplx.Rect(1, cmplx.Phase(p.align[i-1]*simd.Inner(c.Matrices[i-1], c.Matrices[i])))
		}
	}
	return p
}

func (p *playback) index(dwell int) int {
	last := len(p.matrices) - 1
	if last == 0 {
		return 0
	}
	dwell %= 2 * last
	return min(dwell, 2*last-dwell)
}

func (p *playback) At(h Matrix, seconds float64) {
	whole, part := math.Modf(p.firstDwell + seconds/p.dwellSeconds + 1e-9)
	rows := len(p.matrices[0])
	for first := 0; first < len(h); first += rows {
		dwell := int(whole) + first*len(p.matrices)/len(h)
		i, j := p.index(dwell), p.index(dwell+1)
		a, b := p.matrices[i], p.matrices[j]
		wa, wb := complex128(1), complex128(0)
		if p.align != nil {
			if lift := glideLift(real(simd.Inner(a, a)), real(simd.Inner(b, b)), cmplx.Abs(simd.Inner(a, b)), part); lift > 0 {
				wa, wb = p.align[i]*complex(lift*(1-part), 0), p.align[j]*complex(lift*part, 0)
			}
		}
		for r := range min(rows, len(h)-first) {
			h[first+r] = [2]complex128{wa*a[r][0] + wb*b[r][0], wa*a[r][1] + wb*b[r][1]}
		}
	}
}

// glideLift is the gain that makes the power glide too, without the dip of a
// straight line between two channels of powers pa and pb whose phases are lined
// up. overlap is their inner product. It is zero where the line has no power.
func glideLift(pa, pb, overlap, part float64) float64 {
	line := (1-part)*(1-part)*pa + part*part*pb + 2*part*(1-part)*overlap
	if line <= 0 {
		return 0
	}
	return math.Sqrt(((1-part)*pa + part*pb) / line)
}

func phasor(cycles float64) complex128 {
	sin, cos := math.Sincos(2 * math.Pi * (cycles - math.Floor(cycles)))
	return complex(cos, sin)
}
