package measured

import (
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/polarsk/transceiver/internal/store/run"
)

// loadLog reads the channel of each frame of a run folder or log file.
func (s *Set) loadLog() error {
	path := s.Path
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		r, err := run.Open(path)
		if err != nil {
			return err
		}
		path = filepath.Join(path, run.FramesFile)
		if _, err := os.Stat(path); err != nil && r.Command == run.Sound {
			return fmt.Errorf("%s is a sounding: give its channel, %s", s.Path, r.Path("channel.csv"))
		} else if err != nil {
			return fmt.Errorf("the %s run in %s logged no frame, so it has no channels", r.Command, s.Path)
		}
	}
	s.Files = []string{path}
	var g groups
	var noise []float64
	equalized := 0
	for f, err := range run.ReadLog(path) {
		if err != nil {
			return err
		}
		h := f.H.Complex()
		if h == nil {
			continue
		}
		if noise == nil {
			noise = make([]float64, len(h))
		}
		if len(h) != len(noise) || len(h) > 1 && len(h)%2 != 0 {
			return fmt.Errorf("%s: frame %d has %d receive channels: every frame needs the same number, which is 1 or even", path, f.Number, len(h))
		}
		if g.count == maxMatrices {
			s.warn("%s: only the first %d frames are used", path, maxMatrices)
			break
		}
		// A step of a level sweep scales the channel, so each is a position.
		g.add(fmt.Sprintf("%s step %d", path, f.Step), h)
		addNoiseShares(noise, f.NoiseVar)
		s.log.add(fmt.Sprintf("%s step %d", path, f.Step), float64(f.TimeS))
		if f.Equalized {
			equalized++
		}
	}
	if g.count == 0 {
		return fmt.Errorf("%s has no frame with a channel estimate", path)
	}
	s.log.equalized, s.log.noise = equalized, noise
	s.Positions = g.positions()
	for _, p := range s.Positions {
		whiten(p.Matrices, noise)
	}
	return nil
}

// addNoiseShares adds each channel's share of one frame's noise, so that a frame
// hit by a burst weighs no more than another.
func addNoiseShares(sum []float64, noise []run.Float) {
	var total run.Float
	for _, n := range noise {
		if !(n > 0) {
			return
		}
		total += n
	}
	if len(noise) == len(sum) {
		for r, n := range noise {
			sum[r] += float64(n / total)
		}
	}
}

// whiten takes out receive gain that raised a channel's noise along with its
// signal, since simulations add the same noise to every channel.
func whiten(matrices []Matrix, noise []float64) {
	var mean float64
	for _, n := range noise {
		mean += n / float64(len(noise))
	}
	for r, n := range noise {
		if n == 0 {
			continue
		}
		scale := complex(math.Sqrt(mean/n), 0)
		for _, h := range matrices {
			h[r][0] *= scale
			h[r][1] *= scale
		}
	}
}
