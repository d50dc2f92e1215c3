package modem_test

import (
	"fmt"
	"log"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// exchange sends one frame over crossed cables to a Receiver set up by cfg.
func exchange(cfg modem.ReceiverConfig) {
	cfg.Waveform, cfg.Channels = modem.Waveform{SampleRateHz: 2e6, SymbolRateHz: 1e6, Rolloff: 0.35}, 2
	c, err := polarsk.NewCK(2, 4, polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	if err != nil {
		log.Fatal(err)
	}
	tx, err := modem.NewTransmitter(cfg.Waveform, modem.Mode{Constellation: c, Rate: fec.Rate3_4, Pilots: frame.DefaultPilots})
	if err != nil {
		log.Fatal(err)
	}
	rx, err := modem.NewReceiver(cfg, func(f *modem.Frame) { fmt.Printf("%v: %s\n", f.Header.Modulation, f.Payload) })
	if err != nil {
		log.Fatal(err)
	}
	defer rx.Close()

	samples, err := tx.Send(modem.Packet{Payload: []byte("hello, Poincaré")})
	if err != nil {
		log.Fatal(err)
	}
	rx.Write([][]complex64{samples[1], samples[0]})
	samples = tx.Flush()
	rx.Write([][]complex64{samples[1], samples[0]})
	rx.Flush()
}

func Example() {
	exchange(modem.ReceiverConfig{})
	// Output: polarsk K=2 M=4: hello, Poincaré
}

// zeroForcing is a Detector that inverts the channel and takes the nearest point.
type zeroForcing struct{ c *polarsk.Constellation }

func (z zeroForcing) Hard(dst []polarsk.Label, b polarsk.Batch) {
	for n := range b.Y[0] {
		x, nearest := estimate.Invert(b, n), 1e30
		for label, p := range z.c.Points() {
			if distance, _, _, _ := (polarsk.Jones{V: x.V - p.V, H: x.H - p.H}).Stokes(); distance < nearest {
				dst[n], nearest = polarsk.Label(label), distance
			}
		}
	}
}

// Soft gives every decided bit the same modest confidence.
func (z zeroForcing) Soft(llr []float32, b polarsk.Batch) {
	labels := make([]polarsk.Label, len(b.Y[0]))
	z.Hard(labels, b)
	for plane := range z.c.Bits() {
		for n, label := range labels {
			llr[plane*len(labels)+n] = 4 - 8*float32(label>>(z.c.Bits()-1-plane)&1)
		}
	}
}

func Example_ownDetector() {
	exchange(modem.ReceiverConfig{NewDetector: func(c *polarsk.Constellation) polarsk.Detector { return zeroForcing{c} }})
	// Output: polarsk K=2 M=4: hello, Poincaré
}
