package fec

import (
	"bytes"
	"math"
	"slices"
	"testing"
)

// nearThreshold is an Es/N0 in dB at which some codewords decode and some do not.
var nearThreshold = map[Rate]float64{Rate1_2: -2, Rate2_3: 0.1, Rate3_4: 1.1, Rate5_6: 2.4}

func extrinsic(d *Decoder, n int) []float32 {
	llr := make([]float32, n)
	d.Extrinsic(llr)
	return llr
}

func TestPassesAddUpToOneLongDecode(t *testing.T) {
	rng := newRand(20)
	codewords, failed := 0, 0
	for _, r := range codedRates {
		for _, size := range []int{30, 100, 300, 1028, 1028} {
			llr := bpsk(rng, encoded(randomBytes(rng, size), r), nearThreshold[r])
			got, want := make([]byte, size), make([]byte, size)
			whole, parts := Decoder{MaxIterations: 18}, Decoder{MaxIterations: 3}
			wantResult, result := whole.Decode(want, llr, r), parts.Decode(got, llr, r)
			for pass := 1; pass < 6 && result.Failed > 0; pass++ {
				parts.Decisions(make([]byte, len(llr))) // neither may disturb the next pass
				extrinsic(&parts, len(llr))
				before := result.Iterations
				result = parts.Resume(got, llr, r)
				result.Iterations += before
			}
			if result != wantResult || !bytes.Equal(got, want) || !slices.Equal(extrinsic(&parts, len(llr)), extrinsic(&whole, len(llr))) {
				t.Errorf("%d bytes at rate %v: passes end in another state, with %+v for %+v", size, r, result, wantResult)
			}
			codewords, failed = codewords+result.Codewords, failed+result.Failed
		}
	}
	if failed < codewords/10 || failed > codewords*9/10 {
		t.Errorf("%d of %d codewords failed, so one case is hardly tested", failed, codewords)
	}
}

func TestBetterLLRsRescueCodewords(t *testing.T) {
	rng := newRand(21)
	for _, r := range codedRates {
		data, got := randomBytes(rng, 1028), make([]byte, 1028)
		bits, d := encoded(data, r), Decoder{MaxIterations: 8}
		d.Decode(got, bpsk(rng, bits, nearThreshold[r]-3), r)
		if result := d.Resume(got, bpsk(rng, bits, nearThreshold[r]-2), r); result.Failed != result.Codewords {
			t.Fatalf("rate %v: %+v far below the threshold", r, result)
		}
		if result := d.Resume(got, bpsk(rng, bits, nearThreshold[r]+2.5), r); result.Failed != 0 || !bytes.Equal(got, data) {
			t.Errorf("rate %v: %+v above the threshold", r, result)
		}
	}
}

// only returns llr with every codeword erased but the one with the given index,
// out of two of equal length.
func only(llr []float32, codeword int) []float32 {
	n, kept := len(llr), make([]float32, len(llr))
	stride, _ := chooseStride(n)
	for i := codeword * n / 2; i < (codeword+1)*n/2; i++ {
		kept[i*stride%n] = llr[i*stride%n]
	}
	return kept
}

func TestResumeKeepsDecodedCodewordsUntilAllAre(t *testing.T) {
	rng := newRand(22)
	data, other, got := randomBytes(rng, 243), randomBytes(rng, 243), make([]byte, 243)
	bits, d := encoded(data, Rate1_2), Decoder{MaxIterations: 5}
	d.Decode(got, only(saturated(bits), 0), Rate1_2)
	if result := d.Resume(got, only(saturated(bits), 1), Rate1_2); result != (Result{Codewords: 2}) || !bytes.Equal(got, data) {
		t.Errorf("one codeword in each pass: %+v", result)
	}
	decisions := make([]byte, len(bits))
	if d.Decisions(decisions); !bytes.Equal(decisions, bits) {
		t.Error("the decisions differ from the sent bits")
	}
	for i, x := range extrinsic(&d, len(bits)) {
		if x != MaxExtrinsic*(1-2*float32(bits[i])) {
			t.Fatalf("bit %d is %d, and has the extrinsic value %g", i, bits[i], x)
		}
	}
	if d.Resume(got, saturated(encoded(other, Rate1_2)), Rate1_2); !bytes.Equal(got, other) {
		t.Error("the codewords did not start afresh")
	}
}

func TestResumeOfAnotherPayloadIsDecode(t *testing.T) {
	rng := newRand(23)
	d := Decoder{MaxIterations: 2}
	for _, next := range []struct {
		size int
		rate Rate
	}{{300, Rate1_2}, {301, Rate1_2}, {301, Rate3_4}, {301, RateNone}, {301, Rate3_4}, {0, Rate3_4}, {40, Rate5_6}} {
		llr := bpsk(rng, encoded(randomBytes(rng, next.size), next.rate), -3)
		got, want, fresh := make([]byte, next.size), make([]byte, next.size), Decoder{MaxIterations: 2}
		if d.Resume(got, llr, next.rate) != fresh.Decode(want, llr, next.rate) || !bytes.Equal(got, want) {
			t.Errorf("%+v: Resume differs from Decode", next)
		}
		if d.Extrinsic(llr); next.rate == RateNone && (slices.Min(llr) != 0 || slices.Max(llr) != 0) {
			t.Error("uncoded bits have extrinsic values")
		}
	}
}

// Of the bits with an extrinsic value of ±L, one in 1 + exp(L) should be wrong,
// whether or not its own input is.
func TestExtrinsicValuesAreCalibratedAndLeaveOutTheInput(t *testing.T) {
	rng := newRand(24)
	for _, r := range codedRates {
		data := randomBytes(rng, 8000)
		bits, d := encoded(data, r), Decoder{MaxIterations: 2}
		d.Decode(data, bpsk(rng, bits, nearThreshold[r]-1.5), r)
		llr := bpsk(rng, bits, nearThreshold[r]-0.5)
		d.Resume(data, llr, r)
		var wrong, expected, count [2]float64 // by whether the input is wrong
		for i, x := range extrinsic(&d, len(bits)) {
			truth, class := 1-2*float32(bits[i]), 0
			if llr[i]*truth < 0 {
				class = 1
			}
			if x*truth < 0 {
				wrong[class]++
			}
			if x != 0 {
				expected[class] += 1 / (1 + math.Exp(math.Abs(float64(x))))
			}
			count[class]++
		}
		for class := range wrong {
			if ratio := wrong[class] / expected[class]; !(ratio > 0.7 && ratio < 1.4) || wrong[class]/count[class] > 1.3*wrong[0]/count[0] {
				t.Errorf("rate %v, input wrong %d: %g of %g values are wrong, and they predict %.0f", r, class, wrong[class], count[class], expected[class])
			}
		}
	}
}

func TestPassesAllocateNothing(t *testing.T) {
	rng := newRand(25)
	data := randomBytes(rng, 1028)
	llr, d := bpsk(rng, encoded(data, Rate1_2), -4), Decoder{MaxIterations: 1}
	out := make([]float32, len(llr))
	if n := testing.AllocsPerRun(2, func() {
		d.Decode(data, llr, Rate1_2)
		d.Extrinsic(out)
		d.Resume(data, llr, Rate1_2)
	}); n != 0 {
		t.Errorf("%g allocations a run", n)
	}
}

// BenchmarkPass times the parts of one pass over a default frame that is too
// noisy to decode.
func BenchmarkPass(b *testing.B) {
	rng := newRand(1)
	data := randomBytes(rng, benchBytes)
	llr, d := bpsk(rng, encoded(data, Rate3_4), -2), Decoder{MaxIterations: 4}
	out := make([]float32, len(llr))
	d.Decode(data, llr, Rate3_4)
	b.Run("Resume4Iterations", func(b *testing.B) {
		for b.Loop() {
			d.Resume(data, llr, Rate3_4)
		}
	})
	b.Run("Extrinsic", func(b *testing.B) {
		for b.Loop() {
			d.Extrinsic(out)
		}
	})
}
