package hwsim

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// track follows one path's matrix by straight lines between evenly spaced knots.
type track struct {
	path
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
		spacing = radiansPerKnot * rateHz / (2 * math.Pi * hz)
	}
	if c.Channel == Nakagami && c.NakagamiM > 1 && c.DopplerHz > 0 {
		// Its magnitude stays up while the Gaussian beneath passes zero, so its phase whips round.
		spacing /= min(8*c.NakagamiM, 64)
	}
	taps := c.playedTaps()
	switch {
	case taps != nil && taps.snapshots() == 1:
	case taps != nil && c.Glide:
		// The common phase turns by at most π from one snapshot to the next.
		spacing = min(spacing, radiansPerKnot/math.Pi*rateHz*taps.meanStepSeconds(c, rateHz))
	case c.Custom != nil || c.Channel.drawn() || c.Channel == Measured || c.Channel.fades() && c.DwellSamples > 0:
		spacing = min(spacing, jumpSamples)
	}
	if math.IsInf(spacing, 1) {
		return 0
	}
	return int64(min(max(spacing, 1), blockSamples))
}

// newTracks returns a track for each path of the model.
func newTracks(c Config, seed seeds, rows int, rateHz float64) []*track {
	spacing := knotSpacing(c, rateHz)
	var tracks []*track
	for _, p := range c.paths(sampling{seed, rows, rateHz, float64(spacing) / rateHz}) {
		t := &track{
			path: p, turn: c.RotationDeg / 360, spinHz: c.SpinHz, rateHz: rateHz, spacing: spacing, knot: -2,
			from: make(Matrix, rows), to: make(Matrix, rows), here: make(Matrix, rows),
		}
		t.channel = slantReceiver(t.channel, c.RXRotationDeg, rows)
		t.seek(0)
		tracks = append(tracks, t)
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
	slantTransmitter(h, t.turn+t.spinHz*seconds, t.weight)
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
