package hwsim

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/polarsk/transceiver/internal/simd"
)

// Drawer draws an independent flat channel for each symbol, for symbol-level
// Monte Carlo. Of a Config it takes the model and its parameters, and ignores
// motion, echoes, noise and the radios. It belongs to one goroutine.
type Drawer struct {
	rows     int
	shaper   *shaper           // fading models
	drawn    *Config           // a model with a Draw
	matrices [][][2]complex128 // the others
	noise    Noise
	picks    rand.PCG
}

// NewDrawer returns a Drawer for 2, 4, 6 or 8 receive channels, seeded as by
// Seed(cfg.Seed, 0).
func NewDrawer(cfg Config, channels int) (*Drawer, error) {
	if channels < 2 || channels > maxChannels || channels%2 != 0 {
		return nil, fmt.Errorf("cannot draw %d receive channels; 1 to %d antennas have two each", channels, maxChannels/2)
	}
	if err := cfg.ready(channels); err != nil {
		return nil, err
	}
	if cfg.Custom != nil {
		return nil, errors.New("a custom channel moves in time and cannot be drawn; sample it into Config.Matrices")
	}
	if cfg.Channel.tabled() || cfg.Channel.drawn() && len(cfg.draw(channels)) > 1 {
		return nil, fmt.Errorf("the %v channel has echoes, and a simulation of single symbols has none: "+
			"use polarsk tune or loopback, or a flat channel such as rayleigh or rician", cfg.Channel)
	}
	if cfg.Channel == Measured && len(cfg.Matrices) == 0 {
		return nil, errors.New("taps cannot be drawn; sample their response into Config.Matrices")
	}
	d := &Drawer{rows: channels}
	switch {
	case cfg.Channel.drawn():
		d.drawn = &cfg
	case cfg.Channel.fades():
		d.shaper = newShaper(cfg)
	case cfg.Channel == Measured:
		d.matrices = cfg.Matrices
	default:
		d.matrices = [][][2]complex128{cfg.lineOfSight()}
	}
	d.Seed(cfg.Seed, 0)
	return d, nil
}

// Seed restarts the draws. Give each block of work its own stream, and results
// do not depend on which worker runs it. The draws are independent of
// NewNoise(seed, stream).
func (d *Drawer) Seed(seed, stream uint64) {
	seed = uint64(seeds(seed).branch("draws"))
	d.noise.Seed(seed, stream)
	d.picks.Seed(seed, simd.SplitMix64(stream))
}

// Draw fills h[receive][transmit][symbol], whose slices have one length.
// Measured matrices are picked uniformly, with a separate pick for each antenna
// beyond their rows. A model with a Draw gives each symbol a realization of its own,
// at a random moment of its first minute.
func (d *Drawer) Draw(h [][2][]complex64) {
	if len(h) != d.rows {
		panic("hwsim: Draw needs a row for each receive channel")
	}
	if d.drawn != nil {
		d.realize(h)
		return
	}
	if d.shaper == nil {
		d.pick(h)
		return
	}
	plain := d.shaper.plain()
	for r, row := range h {
		for t, g := range row {
			w := 1.0
			if plain {
				w = float64(d.shaper.weight[(r^t)&1])
			}
			d.noise.Fill(g, w*w)
		}
	}
	if !plain {
		d.shaper.shape(h)
	}
}

func (d *Drawer) pick(h [][2][]complex64) {
	rows := len(d.matrices[0])
	for first := 0; first < len(h); first += rows {
		group := h[first:min(first+rows, len(h))]
		for n := range group[0][0] {
			m := d.matrices[0]
			if len(d.matrices) > 1 {
				m = d.matrices[d.picks.Uint64()%uint64(len(d.matrices))]
			}
			for r, row := range group {
				row[0][n], row[1][n] = complex64(m[r][0]), complex64(m[r][1])
			}
		}
	}
}

func (d *Drawer) realize(h [][2][]complex64) {
	m := make(Matrix, d.rows)
	for n := range h[0][0] {
		d.drawn.Seed = d.picks.Uint64()
		seconds := 60 * float64(d.picks.Uint64()) / (1 << 64)
		for _, row := range h {
			row[0][n], row[1][n] = 0, 0
		}
		for _, p := range d.drawn.draw(d.rows) { // should there be several, they add up at the carrier
			p.Channel.At(m, seconds)
			for r, row := range h {
				row[0][n], row[1][n] = row[0][n]+complex64(m[r][0]), row[1][n]+complex64(m[r][1])
			}
		}
	}
}
