package hwsim

import (
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// path is one term of the channel: a flat matrix at one delay.
type path struct {
	channel      Channel
	weight       float64 // of its amplitude
	delaySamples float64

	// What the matrix is made of, for TrueProfile. Either part may be nil.
	scatter       []Matrix // each times its own random process of unit power
	steady        Channel
	steadySeconds float64 // the time over which steady repeats, if it changes
}

// sampling is what a path needs to know of the stream.
type sampling struct {
	seed        seeds
	rows        int
	rateHz      float64
	stepSeconds float64 // between the times at which its matrix is usually asked for
}

func (at sampling) forPath(i int) sampling {
	at.seed = at.seed.index(i)
	return at
}

// paths lays out the model.
func (c Config) paths(at sampling) (paths []path) {
	switch {
	case c.Channel.drawn():
		for _, p := range c.draw(at.rows) {
			paths = append(paths, path{channel: p.Channel, steady: p.Channel, weight: 1, delaySamples: p.DelayS * at.rateHz})
		}
	case c.Channel.tabled():
		paths = c.tablePaths(at)
	case c.playedTaps() != nil:
		paths = c.Taps.paths(c, at.rateHz)
	default:
		return c.echoPaths(at)
	}
	if c.Custom != nil {
		paths[0] = path{channel: c.Custom, steady: c.Custom, weight: paths[0].weight, delaySamples: paths[0].delaySamples}
	}
	return paths
}

// reachSeconds is the longest delay, early or late, of a model with paths of its own.
func (c Config) reachSeconds(channels int) (seconds float64) {
	if c.Channel.drawn() {
		for _, p := range c.draw(channels) {
			seconds = max(seconds, math.Abs(p.DelayS))
		}
	}
	if c.Channel.tabled() {
		return slices.Max(c.tableDelaysS())
	}
	if taps := c.playedTaps(); taps != nil {
		return max(slices.Max(taps.DelaysS), -slices.Min(taps.DelaysS))
	}
	return seconds
}

// echoPaths returns a flat model's first path and then each echo.
func (c Config) echoPaths(at sampling) []path {
	var sh *shaper
	if c.Channel.fades() {
		sh = newShaper(c)
	}
	var first path
	switch {
	case c.Custom != nil:
		first = path{channel: c.Custom, steady: c.Custom}
	case sh != nil:
		first = fadingPath(c, sh, at.forPath(0))
	case c.Channel == Measured:
		p := newPlayback(c, at.rateHz)
		first = path{channel: p, steady: p, steadySeconds: p.dwellSeconds * float64(2*len(c.Matrices)-2)}
	default:
		first = stillPath(c.lineOfSight())
	}
	if c.Channel == Rician {
		c.Channel = Rayleigh // an echo has no line of sight
		sh = newShaper(c)
	}

	total := 1.0
	for _, dB := range c.EchoGainDB {
		total += powerOf(dB)
	}
	first.weight = math.Sqrt(1 / total)
	paths := []path{first}
	for i, dB := range c.EchoGainDB {
		var echo path
		if sh != nil {
			echo = fadingPath(c, sh, at.forPath(i+1))
		} else {
			h := make(Matrix, at.rows)
			first.channel.At(h, 0)
			echo = stillPath(randomUnitary(at.seed.index(i+1), at.rows, math.Sqrt(real(simd.Inner(h, h))/float64(at.rows))))
		}
		echo.weight, echo.delaySamples = math.Sqrt(powerOf(dB)/total), c.EchoDelaySamples[i]
		paths = append(paths, echo)
	}
	return paths
}

func stillPath(m Matrix) path { return path{channel: m, steady: m} }

func fadingPath(c Config, sh *shaper, at sampling) path {
	p := path{channel: newFading(c, sh, at), scatter: sh.scatter()}
	if sh.sight != nil {
		p.steady = sh.sight
	}
	return p
}
