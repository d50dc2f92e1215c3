package touchstone_test

import (
	"fmt"
	"log"

	"github.com/polarsk/transceiver/hwsim/touchstone"
)

func ExampleParse() {
	network, err := touchstone.Parse("amplifier.s2p", []byte(`
# MHz S RI R 50
! f   S11    S21    S12     S22
2450  0.1 0  8 -2   0.01 0  0.2 0
`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(network.FrequenciesHz[0], "Hz: S21 =", network.S(0, 2, 1))
	// Output: 2.45e+09 Hz: S21 = (8-2i)
}
