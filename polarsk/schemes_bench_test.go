package polarsk

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// BenchmarkSchemes times SD on the symbols of one default frame, for PolarSK and
// its rivals at equal bits a symbol.
func BenchmarkSchemes(b *testing.B) {
	const codedBits = 10966
	for bits := 6; bits <= 12; bits += 2 {
		for _, c := range []*Constellation{
			optimalCK(b, 4, 1<<(bits/2-1)), baseline(b, SchemeDualQAM, bits), baseline(b, SchemeDPSMQAM, bits),
			baseline(b, SchemeDPSMPSK, bits), scattered(b, bits),
		} {
			b.Run(fmt.Sprintf("%dbits/%v", bits, c.Scheme()), func(b *testing.B) {
				rng := rand.New(rand.NewPCG(1, 1))
				sent, batch := transmit(rng, c, 2, codedBits/bits, float64(3*bits))
				d, priors := NewDetector(SD, c).(PriorDetector), assortedPriors(rng, c, sent)
				llr, symbols := make([]float32, len(priors)), new(SoftSymbols)
				run := func(name string, detect func()) {
					b.Run(name, func(b *testing.B) {
						detect()
						for b.Loop() {
							detect()
						}
						b.ReportMetric(float64(b.N*len(sent))/b.Elapsed().Seconds()/1e6, "Msymbol/s")
					})
				}
				run("hard", func() { d.Hard(sent, batch) })
				run("soft", func() { d.Soft(llr, batch) })
				run("extrinsic", func() { d.Extrinsic(llr, priors, batch) })
				run("posterior", func() { d.Posterior(symbols, priors, batch) })
			})
		}
	}
}
