package polarsk

import (
	"encoding/json"
	"math"
	"math/bits"
	"math/rand/v2"
	"os"
	"testing"
)

// reference holds the results of a separate implementation in numpy.
type reference struct {
	DeltaEps []map[string]float64 `json:"delta_eps"`
	BER      []map[string]float64
}

func readReference(t *testing.T) (r reference) {
	t.Helper()
	data, err := os.ReadFile("testdata/reference.json")
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	if err != nil || len(r.DeltaEps) != 12 || len(r.BER) != 16 {
		t.Fatalf("read %d and %d entries (%v)", len(r.DeltaEps), len(r.BER), err)
	}
	return r
}

func TestOptimalDeltaEpsMatchesReference(t *testing.T) {
	for _, e := range readReference(t).DeltaEps {
		if got := OptimalDeltaEps(int(e["k"]), int(e["m"]), PaperXdB); math.Abs(got/e["value"]-1) > 1e-12 {
			t.Errorf("%v: got %.15g", e, got)
		}
	}
}

func TestErrorRatesMatchReference(t *testing.T) {
	const n = 100_000
	rng := rand.New(rand.NewPCG(10, 10))
	for _, e := range readReference(t).BER {
		c := optimalCK(t, int(e["k"]), int(e["m"]))
		sent, b := transmit(rng, c, 2*int(e["nr"]), n, e["snr_db"])
		for a, key := range map[Algorithm]string{SD: "ml", SIC: "sic"} {
			wrong := 0
			for i, label := range hard(NewDetector(a, c), b) {
				wrong += bits.OnesCount16(uint16(label ^ sent[i]))
			}
			// The reference ran a million symbols.
			got, stderr := float64(wrong)/float64(n*c.Bits()), e[key+"_stderr"]*math.Sqrt(1+1e6/n)
			if math.Abs(got-e[key]) > 4*stderr {
				t.Errorf("%v, %v, N_R=%g, %g dB: BER %.4g, want %.4g ± %.2g", a, c, e["nr"], e["snr_db"], got, e[key], stderr)
			}
		}
	}
}

func TestExactDetectorsAgreeOnAMillionSymbols(t *testing.T) {
	rng := rand.New(rand.NewPCG(11, 11))
	total, ties := 0, 0
	for k := 1; k <= MaxK; k *= 2 {
		for m := 2; m <= MaxM; m *= 2 {
			c := optimalCK(t, k, m)
			sd, ml, qrml := NewDetector(SD, c), NewDetector(ML, c), NewDetector(QRML, c)
			// A search of every point is slow, so large constellations get fewer symbols.
			n := min(12_000, 400_000/len(c.points)+100)
			for antennas := 1; antennas <= MaxRows/2; antennas++ {
				for _, snrDB := range []float64{0, 15, 30} {
					_, b := transmit(rng, c, 2*antennas, n, snrDB)
					want := hard(ml, b)
					for a, got := range map[Algorithm][]Label{SD: hard(sd, b), QRML: hard(qrml, b)} {
						for i := range want {
							if got[i] == want[i] {
								continue
							}
							ties++
							if excess := distance(b, i, c.Point(got[i])) - distance(b, i, c.Point(want[i])); math.Abs(excess) > rounding(b, i) {
								t.Fatalf("%v, %v, N_R=%d: label %d is %g further than ML's %d", a, c, antennas, got[i], excess, want[i])
							}
						}
					}
					total += n
				}
			}
		}
	}
	if total < 1e6 || ties > 20 {
		t.Errorf("%d ties in %d symbols", ties, total)
	}
	t.Logf("%d ties in %d symbols", ties, total)
}
