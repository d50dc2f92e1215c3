package montecarlo

import (
	"fmt"
	"math"

	"github.com/polarsk/transceiver/polarsk"
)

// mrc is the linear detector of spatial modulation. It takes the feed j with
// the largest |hⱼᴴy|/‖hⱼ‖, and then the point nearest to hⱼᴴy/‖hⱼ‖². Without
// the division by ‖hⱼ‖ it would err even without noise.
type mrc struct {
	perFeed polarsk.Label // points on each feed; the labels of H follow those of V
	cell    func(re, im float32) int
	labels  []polarsk.Label // by cell
}

// CheckMRC tells whether maximum-ratio combining can detect a scheme.
func CheckMRC(s polarsk.Scheme) error {
	if s != polarsk.SchemeDPSMPSK && s != polarsk.SchemeDPSMQAM {
		return fmt.Errorf("mrc needs a scheme that uses one feed at a time, such as %v or %v, and not %v",
			polarsk.SchemeDPSMPSK, polarsk.SchemeDPSMQAM, s)
	}
	return nil
}

func newMRC(c *polarsk.Constellation) (*mrc, error) {
	if err := CheckMRC(c.Scheme()); err != nil {
		return nil, err
	}
	points := c.Points()
	points = points[:len(points)/2]
	d := &mrc{perFeed: polarsk.Label(len(points)), labels: make([]polarsk.Label, len(points)), cell: phaseCells(len(points))}
	if c.Scheme() == polarsk.SchemeDPSMQAM {
		d.cell = gridCells(points)
	}
	for label, p := range points {
		d.labels[d.cell(real(p.V), imag(p.V))] = polarsk.Label(label)
	}
	return d, nil
}

func phaseCells(m int) func(re, im float32) int {
	perRad := float64(m) / (2 * math.Pi)
	return func(re, im float32) int {
		return int(math.Atan2(float64(im), float64(re))*perRad+float64(m)+0.5) & (m - 1)
	}
}

// gridCells slices a rectangular grid that is centred on zero.
func gridCells(points []polarsk.Jones) func(re, im float32) int {
	half, topI := float32(math.Inf(1)), float32(0) // half the spacing, and the outermost I
	for _, p := range points {
		if re := real(p.V); re > 0 {
			half, topI = min(half, re), max(topI, re)
		}
	}
	ni := int(topI/half+0.5) + 1
	nq := len(points) / ni
	level := func(x float32, n int) int {
		return max(0, min(n-1, int(max(-1, min(x/(2*half)+float32(n)/2, float32(n))))))
	}
	return func(re, im float32) int { return level(re, ni)*nq + level(im, nq) }
}

// Hard needs a channel for each symbol.
func (d *mrc) Hard(dst []polarsk.Label, b polarsk.Batch) {
	for i := range b.Y[0] {
		var re, im, energy [2]float32
		for r, row := range b.H {
			y := b.Y[r][i]
			for feed := range 2 {
				h := row[feed][i]
				re[feed] += real(h)*real(y) + imag(h)*imag(y)
				im[feed] += real(h)*imag(y) - imag(h)*real(y)
				energy[feed] += real(h)*real(h) + imag(h)*imag(h)
			}
		}
		const tiny = 1e-30 // a dead feed scores zero
		feed := 0
		if (re[1]*re[1]+im[1]*im[1])/(energy[1]+tiny) > (re[0]*re[0]+im[0]*im[0])/(energy[0]+tiny) {
			feed = 1
		}
		gain := 1 / (energy[feed] + tiny)
		dst[i] = polarsk.Label(feed)*d.perFeed + d.labels[d.cell(re[feed]*gain, im[feed]*gain)]
	}
}
