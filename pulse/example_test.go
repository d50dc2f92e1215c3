package pulse_test

import (
	"fmt"

	"github.com/polarsk/transceiver/pulse"
)

func Example() {
	const rolloff = 0.35
	half := pulse.HalfSpan(rolloff)
	symbols := append([]complex64{0, 1, -1, -1, 1}, make([]complex64, 4*half)...)
	samples := pulse.NewShaper(2, rolloff).Append(nil, symbols)

	back := make([]complex64, 4)
	pulse.NewMatchedFilter(rolloff).Sample(back, samples, float64(2*(half+1)), 2)
	fmt.Printf("%.1f %.1f %.1f %.1f\n", real(back[0]), real(back[1]), real(back[2]), real(back[3]))
	// Output: 1.0 -1.0 -1.0 1.0
}
