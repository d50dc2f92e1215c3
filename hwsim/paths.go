package hwsim

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// track follows one path's matrix by straight lines between evenly spaced knots.
type track struct {
	channel        Channel
	weight         float64
	turn, spinHz   float64 // of the transmit antenna; turn is in cycles
	rateHz         float64
	spacing        int64 // samples between knots; 0 for a path that does not move
	knot           int64 // the number of the knot in `from`
	from, to, here Matrix
}

// knotSpacing keeps the error of the straight lines 70 dB down.
func knotSpacing(c Config, rateHz float64) int64 {
	const radiansPerKnot, jumpSamples = 0.05, 16
	spacing := math.Inf(1)
	if hz := c.DopplerHz + math.Abs(c.SpinHz); hz > 0 {
		spacing = min(max(radiansPerKnot*rateHz/(2*math.Pi*hz), 1), blockSamples)
	}
	if c.Custom != nil || c.Channel == Measured || c.Channel.fades() && c.DwellSamples > 0 {
		spacing = min(spacing, jumpSamples)
	}
	if math.IsInf(spacing, 1) {
		return 0
	}
	return int64(spacing)
}

// newTracks returns the first path and then each echo.
func newTracks(c Config, seed seeds, rows int, rateHz float64) []*track {
	spacing := knotSpacing(c, rateHz)
	stepSeconds := float64(spacing) / rateHz
	var first Channel
	var sh *shaper
	if c.Channel.fades() {
		sh = newShaper(c)
	}
	switch {
	case c.Custom != nil:
		first = c.Custom
	case sh != nil:
		first = newFading(c, sh, seed.index(0), rows, rateHz, stepSeconds)
	case c.Channel == Measured:
		first = newPlayback(c, rateHz)
	default:
		first = still(c.lineOfSight())
	}
	if c.Channel == Rician {
		c.Channel = Rayleigh // an echo has no line of sight
		sh = newShaper(c)
	}

	channels, powers, total := []Channel{first}, []float64{1}, 1.0
	for i, dB := range c.EchoGainDB {
		if sh != nil {
			channels = append(channels, newFading(c, sh, seed.index(i+1), rows, rateHz, stepSeconds))
		} else {
			h := make(Matrix, rows)
			first.At(h, 0)
			channels = append(channels, randomUnitary(seed.index(i+1), rows, math.Sqrt(real(inner(h, h))/float64(rows))))
		}
		powers, total = append(powers, powerOf(dB)), total+powerOf(dB)
	}
	tracks := make([]*track, len(channels))
	for i, channel := range channels {
		tracks[i] = &track{
			channel: channel, weight: math.Sqrt(powers[i] / total), turn: c.RotationDeg / 360, spinHz: c.SpinHz,
			rateHz: rateHz, spacing: spacing, knot: -2,
			from: make(Matrix, rows), to: make(Matrix, rows), here: make(Matrix, rows),
		}
		tracks[i].seek(0)
	}
	return tracks
}

func (t *track) seek(knot int64) {
	switch knot {
	case t.knot:
		return
	case t.knot + 1:
		t.from, t.to = t.to, t.from
	default:
		t.evaluate(t.from, knot)
	}
	t.evaluate(t.to, knot+1)
	t.knot = knot
}

func (t *track) evaluate(h Matrix, knot int64) {
	seconds := float64(knot*t.spacing) / t.rateHz
	t.channel.At(h, seconds)
	turn := phasor(t.turn + t.spinHz*seconds)
	cos, sin := complex(t.weight*real(turn), 0), complex(t.weight*imag(turn), 0)
	for r, row := range h {
		h[r] = [2]complex128{row[0]*cos + row[1]*sin, row[1]*cos - row[0]*sin}
	}
}

// at returns the matrix at a sample. It is valid until the next call.
func (t *track) at(sample float64) Matrix {
	if t.spacing == 0 {
		return t.from
	}
	knot, part := math.Modf(max(sample, 0) / float64(t.spacing))
	t.seek(int64(knot))
	for r, row := range t.from {
		for c, v := range row {
			t.here[r][c] = v + (t.to[r][c]-v)*complex(part, 0)
		}
	}
	return t.here
}

// add adds the path's output for the feeds x, which begin at sample first, to y.
func (t *track) add(y, x [][]complex64, first int64, gains [][2][]complex64) {
	if t.spacing == 0 {
		for r, row := range t.from {
			simd.Axpy(y[r], x[0], complex64(row[0]))
			simd.Axpy(y[r], x[1], complex64(row[1]))
		}
		return
	}
	n := len(x[0])
	for done := 0; done < n; {
		at := first + int64(done)
		t.seek(at / t.spacing)
		into := at % t.spacing
		run := min(n-done, int(t.spacing-into))
		for r, row := range t.from {
			for c, v := range row {
				slope := (t.to[r][c] - v) * complex(1/float64(t.spacing), 0)
				simd.Ramp(gains[r][c][done:done+run], complex64(v+slope*complex(float64(into), 0)), complex64(slope))
			}
		}
		done += run
	}
	for r, row := range gains {
		simd.MulAdd(y[r], row[0][:n], x[0])
		simd.MulAdd(y[r], row[1][:n], x[1])
	}
}

// paths is the tapped delay line: two feeds in, the receive channels out.
type paths struct {
	tracks []*track
	echoes *delays // both feeds for each path, or nil without echoes
	feeds  [][]complex64
	gains  [][2][]complex64
	out    [][]complex64
	sample int64
}

func newPaths(c Config, seed seeds, rows int, rateHz float64) *paths {
	p := &paths{tracks: newTracks(c, seed, rows, rateHz), gains: make([][2][]complex64, rows), out: make([][]complex64, rows)}
	if len(c.EchoDelaySamples) > 0 {
		each := []float64{0, 0}
		for _, d := range c.EchoDelaySamples {
			each = append(each, d, d)
		}
		p.echoes, p.feeds = newDelays(each, len(each), 1), make([][]complex64, len(each))
	}
	return p
}

func (p *paths) process(x [][]complex64) [][]complex64 {
	if p.echoes != nil {
		for i := range p.feeds {
			p.feeds[i] = x[i%2]
		}
		x = p.echoes.process(p.feeds)
	}
	n := len(x[0])
	for r := range p.out {
		p.out[r] = simd.Resized(p.out[r], n)
		clear(p.out[r])
		p.gains[r] = [2][]complex64{simd.Resized(p.gains[r][0], n), simd.Resized(p.gains[r][1], n)}
	}
	for i, t := range p.tracks {
		t.add(p.out, x[2*i:], p.sample, p.gains)
	}
	p.sample += int64(n)
	return p.out
}
