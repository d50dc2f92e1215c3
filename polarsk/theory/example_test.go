package theory_test

import (
	"fmt"
	"log"

	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
)

func Example() {
	c, err := polarsk.NewCK(2, 4, polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	if err != nil {
		log.Fatal(err)
	}
	bound, err := theory.UnionBound(c, theory.Channel{XdB: polarsk.PaperXdB, Antennas: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("at most %.2e at 15 dB\n", bound.BER(15))
	fmt.Printf("1e-4 at %.2f dB, diversity order %d\n", bound.SNRdB(1e-4), bound.DiversityOrder())
	// Output:
	// at most 1.41e-03 at 15 dB
	// 1e-4 at 18.66 dB, diversity order 4
}
