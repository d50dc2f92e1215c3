package hwsim

import "github.com/polarsk/transceiver/internal/simd"

// paths is the tapped delay line: two feeds in, the receive channels out.
type paths struct {
	tracks []*track
	echoes spreader
	gains  [][2][]complex64
	out    [][]complex64
	sample int64
}

func newPaths(c Config, seed seeds, rows int, rateHz float64) *paths {
	p := &paths{tracks: newTracks(c, seed, rows, rateHz), gains: make([][2][]complex64, rows), out: make([][]complex64, rows)}
	if echoes := len(c.EchoGainDB); echoes > 0 && echoes <= maxRetimedEchoes {
		p.echoes = newRetimed(delaysOf(p.tracks))
	} else {
		p.echoes = newDelayLine(delaysOf(p.tracks))
	}
	return p
}

func delaysOf(tracks []*track) []float64 {
	samples := make([]float64, len(tracks))
	for i, t := range tracks {
		samples[i] = t.delaySamples
	}
	return samples
}

func (p *paths) process(x [][]complex64) [][]complex64 {
	n := p.echoes.push(x)
	for r := range p.out {
		p.out[r] = simd.Resized(p.out[r], n)
		clear(p.out[r])
		p.gains[r] = [2][]complex64{simd.Resized(p.gains[r][0], n), simd.Resized(p.gains[r][1], n)}
	}
	if n == 0 {
		return p.out
	}
	for i, t := range p.tracks {
		t.add(p.out, p.echoes.feeds(i), p.sample, p.gains)
	}
	p.sample += int64(n)
	return p.out
}
