package hwsim_test

import (
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
)

// A carrier on the V feed leaks into the receiver's H channel.
func ExampleSimulator() {
	cfg := hwsim.IdealConfig()
	cfg.Channel, cfg.XdB = hwsim.Fixed, -20
	sim, err := hwsim.NewSimulator(cfg, hwsim.Stream{Channels: 2, SampleRateHz: 2e6, SymbolRateHz: 1e6})
	if err != nil {
		log.Fatal(err)
	}
	sim.Write([][]complex64{slices.Repeat([]complex64{1}, 100), make([]complex64, 100)})
	sim.Flush()

	y := [][]complex64{make([]complex64, 100), make([]complex64, 100)}
	n, _ := sim.Read(y)
	fmt.Printf("%d samples, V %.2f, H %.2f\n", n, real(y[0][50]), real(y[1][50]))
	// Output: 100 samples, V 1.00, H 0.10
}

// sway is an antenna that rocks by 60° either way.
type sway struct{ hz float64 }

func (s sway) At(h hwsim.Matrix, seconds float64) {
	sin, cos := math.Sincos(math.Pi / 3 * math.Sin(2*math.Pi*s.hz*seconds))
	for r := 0; r+1 < len(h); r += 2 {
		h[r] = [2]complex128{complex(cos, 0), complex(-sin, 0)}
		h[r+1] = [2]complex128{complex(sin, 0), complex(cos, 0)}
	}
}

// A channel of your own. The same Config works with NewLoopback and Open.
func ExampleChannel() {
	cfg := hwsim.IdealConfig()
	cfg.Custom = sway{hz: 250}
	sim, err := hwsim.NewSimulator(cfg, hwsim.Stream{Channels: 2, SampleRateHz: 1e6})
	if err != nil {
		log.Fatal(err)
	}
	sim.Write([][]complex64{slices.Repeat([]complex64{1}, 2048), make([]complex64, 2048)})

	y := [][]complex64{make([]complex64, 2048), make([]complex64, 2048)}
	sim.Read(y)
	fmt.Printf("after 1 ms: V %.1f, H %.1f\n", real(y[0][1000]), real(y[1][1000]))
	// Output: after 1 ms: V 0.5, H 0.9
}

// The paper's channel, drawn afresh for each symbol.
func ExampleDrawer() {
	cfg := hwsim.DefaultConfig()
	cfg.Channel = hwsim.Rayleigh
	drawer, err := hwsim.NewDrawer(cfg, 2)
	if err != nil {
		log.Fatal(err)
	}
	const symbols = 100_000
	h := make([][2][]complex64, 2)
	for r := range h {
		h[r] = [2][]complex64{make([]complex64, symbols), make([]complex64, symbols)}
	}
	drawer.Draw(h)

	var crossPolar float32
	for _, v := range h[0][1] {
		crossPolar += (real(v)*real(v) + imag(v)*imag(v)) / symbols
	}
	fmt.Printf("X = %.2f\n", crossPolar)
	// Output: X = 0.35
}
