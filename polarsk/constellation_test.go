package polarsk

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
)

func TestCKFollowsItsDefinition(t *testing.T) {
	for k := 1; k <= MaxK; k *= 2 {
		for m := 2; m <= MaxM; m *= 2 {
			c := optimalCK(t, k, m)
			if c.K() != k || c.M() != m || 1<<c.Bits() != k*m*m || c.Scheme() != SchemePolarSK {
				t.Fatalf("K=%d M=%d became %v with %d bits", k, m, c, c.Bits())
			}
			for i := range k * m * m {
				ring, qV, qH := i/m/m, i/m%m, i%m
				eps, step := math.Pi/4+float64(2*ring-k+1)*c.DeltaEps(), 2*math.Pi/float64(m)
				p := c.Point(Label(((ring^ring>>1)*m+(qV^qV>>1))*m + (qH ^ qH>>1)))
				if cmplx.Abs(complex128(p.V)-cmplx.Rect(math.Cos(eps), step*float64(qV))) > 1e-7 ||
					cmplx.Abs(complex128(p.H)-cmplx.Rect(math.Sin(eps), step*float64(qH))) > 1e-7 {
					t.Fatalf("%v: ring %d, phases %d and %d gave %v", c, ring, qV, qH, p)
				}
			}
		}
	}
}

func TestBaselinesHaveUnitEnergyAndDistinctPoints(t *testing.T) {
	for _, s := range []Scheme{SchemeDPSMPSK, SchemeDPSMQAM, SchemeDualQAM} {
		for size := MinBits; size <= MaxBits; size++ {
			// NewConstellation would refuse repeated points and change any other energy.
			c := baseline(t, s, size)
			same, err := NewConstellation(c.Points())
			if err != nil || c.Bits() != size || !slices.Equal(same.Points(), c.Points()) {
				t.Errorf("%v (%v)", c, err)
			}
		}
	}
}

func TestQAMNeighboursDifferInOneBit(t *testing.T) {
	for size := 1; size <= 7; size++ {
		points, spacing := qam(size), math.Inf(1)
		for _, p := range points[1:] {
			spacing = min(spacing, cmplx.Abs(p-points[0]))
		}
		for i, p := range points {
			for j, q := range points[:i] {
				if cmplx.Abs(p-q) < 1.01*spacing && bits.OnesCount(uint(i^j)) != 1 {
					t.Errorf("%d bits: %b lies beside %b", size, i, j)
				}
			}
		}
	}
}

func TestNewConstellationNormalizesACopy(t *testing.T) {
	points := []Jones{{V: 2}, {V: -2}, {H: 2i}, {H: -2i}}
	c, err := NewConstellation(points)
	if err != nil {
		t.Fatal(err)
	}
	points[0].V, c.Points()[1].V = 7, 7
	v, h := make([]complex64, 3), make([]complex64, 3)
	c.Map(v, h, []Label{0, 1, 3})
	if !slices.Equal(v, []complex64{1, -1, 0}) || !slices.Equal(h, []complex64{0, 0, -1i}) {
		t.Errorf("mapped to %v and %v", v, h)
	}
	// The hash goes on the air, so it must never change.
	if c.Hash() != 0x6292 {
		t.Errorf("hash %#04x", c.Hash())
	}
}

func TestBadArgumentsAreNamed(t *testing.T) {
	failure := func(_ *Constellation, err error) error { return err }
	nan := float32(math.NaN())
	for want, err := range map[string]error{
		"K is 3":         failure(NewCK(3, 4, 0.1)),
		"K is 16":        failure(NewCK(16, 4, 0.01)),
		"M is 1":         failure(NewCK(1, 1, 0)),
		"M is 64":        failure(NewCK(1, 64, 0)),
		"Δε is 0.3":      failure(NewCK(4, 4, 0.3)),
		"Δε is NaN":      failure(NewCK(2, 4, OptimalDeltaEps(2, 4, math.NaN()))),
		"not 14":         failure(NewBaseline(SchemeDualQAM, 14)),
		"not a baseline": failure(NewBaseline(SchemeFile, 4)),
		"not 5":          failure(NewConstellation(make([]Jones, 5))),
		"is zero":        failure(NewConstellation(make([]Jones, 4))),
		"label 3":        failure(NewConstellation([]Jones{3: {H: complex(nan, 0)}})),
		"labels 0 and 2": failure(NewConstellation([]Jones{{V: 1}, {H: 1}, {V: 1}, {}})),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStokes(t *testing.T) {
	for j, want := range map[Jones][4]float64{
		{V: 2i}: {4, 4, 0, 0}, {H: 1}: {1, -1, 0, 0}, {1i, 1i}: {2, 0, 2, 0}, {1, 1i}: {2, 0, 0, 2},
	} {
		if s0, s1, s2, s3 := j.Stokes(); [4]float64{s0, s1, s2, s3} != want {
			t.Errorf("%v: got %v %v %v %v, want %v", j, s0, s1, s2, s3, want)
		}
	}
}

func TestNames(t *testing.T) {
	for i, name := range []string{"polarsk", "dpsm-psk", "dpsm-qam", "dual-qam", "file"} {
		var s Scheme
		err := s.UnmarshalText([]byte(strings.ToUpper(name)))
		if text, _ := s.MarshalText(); err != nil || int(s) != i || string(text) != name {
			t.Errorf("%s became %d and %s (%v)", name, s, text, err)
		}
	}
	for name, want := range map[string]Algorithm{"sd": SD, "ml": ML, "qrml": QRML, "sic": SIC} {
		var a Algorithm
		if err := a.UnmarshalText([]byte(name)); err != nil || a != want || a.String() != name {
			t.Errorf("%s became %v (%v)", name, a, err)
		}
	}
	if err := new(Algorithm).UnmarshalText([]byte("no-such")); err == nil || !strings.Contains(err.Error(), "sd, ml, qrml, sic") {
		t.Errorf("an unknown name gave %v", err)
	}
	if _, err := Scheme(9).MarshalText(); err == nil {
		t.Error("an unknown scheme has a name")
	}
}
