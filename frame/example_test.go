package frame_test

import (
	"fmt"
	"log"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/polarsk"
)

func Example() {
	c, err := polarsk.NewCK(2, 4, polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	if err != nil {
		log.Fatal(err)
	}
	payload := make([]byte, 1024)
	h := frame.Header{Length: len(payload), Modulation: frame.Describe(c), Rate: fec.Rate3_4, Pilots: frame.DefaultPilots}

	var e frame.Encoder
	symbols := e.Symbols(h, c, e.Bits(h, payload))
	fmt.Println(len(symbols[0]), "symbols, of which", h.Layout().DataSymbols(), "carry data")
	// Output: 2652 symbols, of which 2194 carry data
}
