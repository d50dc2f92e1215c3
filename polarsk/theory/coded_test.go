package theory

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/polarsk"
)

func baseline(t *testing.T, bits int) *polarsk.Constellation {
	c, err := polarsk.NewBaseline(polarsk.SchemeDualQAM, bits)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// QPSK on each feed is four binary channels, which carry half a bit each at an Eb/N0 of 0.187 dB.
func TestInformationIsThatOfTheBinaryChannel(t *testing.T) {
	const symbols = 40000
	d, rng, size := NewDemapper(baseline(t, 4)), rand.New(rand.NewPCG(1, 2)), complex(math.Sqrt(2*math.Pow(10, 0.0187)), 0)
	noise := func() complex128 { return complex(rng.NormFloat64(), rng.NormFloat64()) / math.Sqrt2 }
	mean := 0.0
	for range symbols {
		mean += d.Information(polarsk.Label(rng.IntN(16)), [][2]complex128{{size, 0}, {0, size}}, []complex128{noise(), noise()}) / symbols
	}
	if math.Abs(mean-2) > 0.03 {
		t.Errorf("%g bits", mean)
	}
}

func TestTheGradientIsThatOfTheInformation(t *testing.T) {
	d, f := NewDemapper(baseline(t, 5)), newFader(Channel{XdB: -5, Antennas: 1}, 3)
	sent, bits := f.next(d, 5)
	gradient := make([][2]complex128, len(d.points))
	d.ascend(gradient, sent, f.h, f.noise)
	for label := range d.points {
		const step = 1e-6
		d.points[label][label%2] += step * (1 + 2i)
		got, g := (d.Information(sent, f.h, f.noise)-bits)*math.Ln2/step, gradient[label][label%2]
		d.points[label][label%2] -= step * (1 + 2i)
		if want := real(g) + 2*imag(g); math.Abs(got-want) > 1e-3 {
			t.Errorf("point %d: %g by differences, and %g", label, got, want)
		}
	}
}

func TestTheCodedSearchGainsWithinItsPeakLimit(t *testing.T) {
	t.Parallel()
	s := CodedSearch{Bits: 5, Channel: Channel{XdB: polarsk.PaperXdB, Antennas: 1}, Rate: 0.5, PeakDB: 1, Seed: 1, Effort: 0.1}
	c, err := s.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	starts, _ := structured(s.Bits, s.Channel)
	gainDB := CapacitySNRdB(starts[0], s.Channel, s.Rate) - CapacitySNRdB(c, s.Channel, s.Rate)
	if PeakDB(c) > 1.001 || PeakDB(starts[0]) < 1.5 || gainDB < 0.05 {
		t.Errorf("a peak of %.2f dB for %.2f, and a gain of %.2f dB", PeakDB(c), PeakDB(starts[0]), gainDB)
	}
	s.PeakDB = 0
	points := [][2]complex128{{1, 0.1}, {0.01i, -3}, {2, 2}, {-0.5, 1i}}
	if s.limit(points); slices.ContainsFunc(points, func(p [2]complex128) bool { return math.Abs(real(p[0])*real(p[0])+imag(p[0])*imag(p[0])-0.5) > 1e-9 }) {
		t.Errorf("without any peak the points are %v", points)
	}
}
