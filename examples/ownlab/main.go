// Ownlab is the polarsk program with one more estimator, named mean. Copy it into a
// module of your own, and change the estimator:
//
//	go mod init ownlab && go mod tidy
//	go run . loopback --estimator mean
//	go run . tune --estimator mean,turbo --channel rician --doppler 200
package main

import (
	"github.com/polarsk/transceiver/app"
	"github.com/polarsk/transceiver/estimate"
)

func main() {
	app.Polarsk(app.Estimator("mean", "one matrix for the whole frame", func() estimate.Estimator { return mean{} }))
}

// mean is the least-squares estimate of a channel that holds still for a frame: the mean of
// its soundings, each weighted by the energy that it was made with.
type mean struct{}

func (mean) Smooth(soundings []estimate.Sounding) {
	if len(soundings) == 0 {
		return
	}
	for row := range soundings[0].H {
		for feed := range 2 {
			var sum, energy complex128
			for _, s := range soundings {
				sum += complex(s.Energy, 0) * s.H[row][feed]
				energy += complex(s.Energy, 0)
			}
			for _, s := range soundings {
				s.H[row][feed] = sum / energy
			}
		}
	}
}

// UsesDecisions asks for no second try at a frame that fails.
func (mean) UsesDecisions() bool { return false }
