package estimate_test

import (
	"fmt"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate"
)

// To use an Estimator of your own in the link, see the examples of package modem.
func Example() {
	var soundings []estimate.Sounding
	for i, gain := range []complex128{10.5, 9.5, 9.7, 10.3} {
		soundings = append(soundings, estimate.Sounding{At: float64(34 * i), Energy: 1, H: [][2]complex128{{gain, 0}, {0, gain}}})
	}
	estimate.LMMSE.New().Smooth(soundings)
	for _, s := range soundings {
		fmt.Printf("%.1f ", cmplx.Abs(s.H[0][0]))
	}
	// Output: 10.0 10.0 10.0 10.0
}
