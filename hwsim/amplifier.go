package hwsim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Amplifier names a memoryless law in [Amplifiers]. Each has unit gain for small signals,
// and Faults.SaturationDB sets its greatest output. With u the input's amplitude over that
// output's, it puts out the amplitude A(u), turned by Φ(u).
type Amplifier uint8

const (
	// Rapp is a solid-state amplifier (C. Rapp, 1991), of smoothness p:
	//
	//	A = u / (1 + u^2p)^(1/2p),  Φ = 0
	Rapp Amplifier = iota
	// Saleh is a travelling-wave tube (A. Saleh, 1981). With r = u / (2·√βa),
	//
	//	A = u / (1 + βa·r²),  Φ = αφ·r² / (1 + βφ·r²)
	//
	// Its αa is a gain, and so drops out.
	Saleh
	// Tabled is Faults.AmplifierTable.
	Tabled
)

// Amplifiers is the table of amplifiers.
var Amplifiers = catalog.New[Amplifier]("amplifier", []catalog.Entry[struct{}]{
	{Name: "rapp", Summary: "solid state, with rapp_smoothness"},
	{Name: "saleh", Summary: "a tube, which turns the phase too"},
	{Name: "table", Summary: "what amplifier_file holds"},
})

func (a Amplifier) String() string { return Amplifiers.Entry(a).Name }

// MarshalText returns the amplifier's name in the settings.
func (a Amplifier) MarshalText() ([]byte, error) { return Amplifiers.Marshal(a) }

// UnmarshalText takes an amplifier's name in any letter case.
func (a *Amplifier) UnmarshalText(text []byte) error { return Amplifiers.Unmarshal(a, text) }

// AmplifierPoint is one row of a power sweep. The powers may be over any reference.
type AmplifierPoint struct{ InputDB, OutputDB, PhaseDeg float64 }

// AmplifierTable is measured AM/AM and AM/PM, by rising input. The first point stands for
// small signals. Between points, power in dB and phase follow straight lines, and beyond
// the last they stay as they are.
type AmplifierTable []AmplifierPoint

// Validate reports a table that no amplifier has.
func (t AmplifierTable) Validate() error {
	if len(t) < 2 {
		return errors.New("an amplifier needs at least two rows, from small signals up to saturation")
	}
	for i, p := range t {
		if !(math.Abs(p.InputDB) <= 200 && math.Abs(p.OutputDB) <= 200 && math.Abs(p.PhaseDeg) <= 3600) {
			return fmt.Errorf("the row with an input of %g dB is out of range: give powers in dB or dBm, and the phase in degrees", p.InputDB)
		}
		if i > 0 && p.InputDB <= t[i-1].InputDB {
			return fmt.Errorf("the input of %g dB comes after %g dB: give each input once, in rising order", p.InputDB, t[i-1].InputDB)
		}
	}
	if t.topDB() <= t[0].OutputDB {
		return errors.New("the output never rises above that of the weakest input: check that it is a power, and not a gain")
	}
	return nil
}

func (t AmplifierTable) topDB() float64 {
	return slices.MaxFunc(t, func(a, b AmplifierPoint) int { return cmp.Compare(a.OutputDB, b.OutputDB) }).OutputDB
}

const defaultSmoothness = 2

// salehTube is αa, βa, αφ and βφ of the tube in Saleh's paper.
var salehTube = []float64{2.1587, 1.1517, 4.0033, 9.1040}

// newAmplifier returns the amplifier of f, whose output reaches the given power.
func newAmplifier(f Faults, saturatedPower float64) fault {
	switch p := cmp.Or(f.RappSmoothness, defaultSmoothness); {
	case f.Amplifier == Saleh:
		return distorter{1 / saturatedPower, salehLaw(f.Saleh)}
	case f.Amplifier == Tabled:
		return distorter{1 / saturatedPower, f.AmplifierTable.law()}
	case p != defaultSmoothness:
		return distorter{1 / saturatedPower, rappLaw(p)}
	}
	return compressor(saturatedPower)
}

// law returns A/u and Φ, in radians, for the drive u².
type law func(drive float64) (gain, turnRad float64)

func rappLaw(p float64) law {
	return func(drive float64) (float64, float64) {
		if drive > 1 { // so that a large p cannot overflow
			return math.Pow(1+math.Pow(drive, -p), -0.5/p) / math.Sqrt(drive), 0
		}
		return math.Pow(1+math.Pow(drive, p), -0.5/p), 0
	}
}

func salehLaw(c []float64) law {
	if len(c) == 0 {
		c = salehTube
	}
	return func(drive float64) (float64, float64) {
		r2 := drive / (4 * c[1])
		return 1 / (1 + c[1]*r2), c[2] * r2 / (1 + c[3]*r2)
	}
}

func (t AmplifierTable) law() law {
	first := t[0]
	linearDB := first.OutputDB - first.InputDB
	fullDriveDB := t.topDB() - linearDB
	return func(drive float64) (float64, float64) {
		inputDB := fullDriveDB + simd.Decibels(drive)
		i := sort.Search(len(t), func(i int) bool { return t[i].InputDB >= inputDB })
		if i == 0 {
			return 1, 0
		}
		at := t[i-1]
		if i < len(t) {
			part := (inputDB - at.InputDB) / (t[i].InputDB - at.InputDB)
			at.OutputDB += part * (t[i].OutputDB - at.OutputDB)
			at.PhaseDeg += part * (t[i].PhaseDeg - at.PhaseDeg)
		}
		return amplitudeOf(at.OutputDB - inputDB - linearDB), (at.PhaseDeg - first.PhaseDeg) * math.Pi / 180
	}
}

type distorter struct {
	perPower float64
	law      law
}

func (d distorter) apply(x []complex64) {
	for n, v := range x {
		if v == 0 {
			continue
		}
		gain, turn := d.law(float64(simd.Power(v)) * d.perPower)
		sin, cos := math.Sincos(turn)
		x[n] = simd.Mul(v, complex(float32(gain*cos), float32(gain*sin)))
	}
}

// compressor is Rapp's amplifier with p = 2, which needs only square roots. Its value is
// the saturated power.
type compressor float64

func (c compressor) apply(x []complex64) {
	perPower := 1 / float64(c)
	for n, v := range x {
		drive := float64(simd.Power(v)) * perPower
		x[n] = simd.Weigh(v, 1/sqrt32(sqrt32(float32(1+drive*drive))))
	}
}

func sqrt32(v float32) float32 { return float32(math.Sqrt(float64(v))) }

func (f Faults) checkAmplifier(k *checker) {
	if _, err := f.Amplifier.MarshalText(); err != nil {
		k.failf("amplifier", "is wrong: %v", err)
	}
	if f.RappSmoothness != 0 {
		within(k, "rapp_smoothness", f.RappSmoothness, 0.2, 1000)
	}
	if c := f.Saleh; len(c) > 0 && !(len(c) == 4 && c[0] > 0 && c[1] >= 1e-6 && c[1] <= 1e6 && math.Abs(c[2]) <= 1e6 && c[3] >= 0 && c[3] <= 1e6) {
		k.failf("saleh", "is %v; it takes αa, βa, αφ and βφ, of which only αφ may be negative, such as %v", c, salehTube)
	}
	belongs := func(key string, set bool, to Amplifier) {
		if set && f.Amplifier != to {
			k.failf(key, "is not used by the %v amplifier; set %samplifier to %v", f.Amplifier, k.prefix, to)
		}
	}
	belongs("rapp_smoothness", f.RappSmoothness != 0, Rapp)
	belongs("saleh", len(f.Saleh) > 0, Saleh)
	belongs("amplifier_file", f.AmplifierFile != "", Tabled)
	if f.Amplifier == Tabled && f.AmplifierFile == "" && f.AmplifierTable == nil {
		k.failf("amplifier", "is table, so %samplifier_file must name the measurements", k.prefix)
	}
}

// amplifierReady checks what the caller has loaded.
func (f Faults) amplifierReady() error {
	if f.Amplifier != Tabled {
		return nil
	}
	if err := f.AmplifierTable.Validate(); err != nil {
		return fmt.Errorf("the amplifier's table: %w", err)
	}
	return nil
}
