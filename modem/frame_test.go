package modem_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/modem"
)

func TestConditionNumber(t *testing.T) {
	if got := (&modem.Frame{H: [][2]complex128{{3, 3i}, {0.5i, 0.5}}}).ConditionNumber(); math.Abs(got-6) > 1e-9 {
		t.Errorf("orthogonal rows of sizes 6 to 1 give %v", got)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	path := func() complex128 { return complex(rng.NormFloat64(), rng.NormFloat64()) }
	for range 100 {
		if f := (modem.Frame{H: [][2]complex128{{path(), path()}}}); !math.IsInf(f.ConditionNumber(), 1) {
			t.Fatalf("the one channel %v gives %v", f.H, f.ConditionNumber())
		}
	}
}
