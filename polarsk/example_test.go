package polarsk_test

import (
	"fmt"
	"log"

	"github.com/polarsk/transceiver/polarsk"
)

// Three symbols cross a channel that mixes the two feeds.
func Example() {
	c, err := polarsk.NewCK(2, 4, polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	if err != nil {
		log.Fatal(err)
	}
	sent := []polarsk.Label{0b00000, 0b10110, 0b01111}
	v, h := make([]complex64, len(sent)), make([]complex64, len(sent))
	c.Map(v, h, sent)

	batch := polarsk.Batch{NoiseVar: 0.1}
	for _, row := range [][2]complex64{{0.8, 0.6i}, {0.3, -0.9}} {
		y := make([]complex64, len(sent))
		for i := range y {
			y[i] = row[0]*v[i] + row[1]*h[i]
		}
		batch.Y = append(batch.Y, y)
		batch.H = append(batch.H, [2][]complex64{{row[0]}, {row[1]}})
	}

	detector := polarsk.NewDetector(polarsk.SD, c)
	labels, llr := make([]polarsk.Label, len(sent)), make([]float32, c.Bits()*len(sent))
	detector.Hard(labels, batch)
	detector.Soft(llr, batch)
	fmt.Printf("labels %05b\nfirst bit of each %.1f\n", labels, llr[:len(sent)])
	// Output:
	// labels [00000 10110 01111]
	// first bit of each [4.5 -2.5 4.5]
}
