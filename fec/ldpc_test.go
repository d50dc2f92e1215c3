package fec

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

var codedRates = []Rate{Rate1_2, Rate2_3, Rate3_4, Rate5_6}

func newRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func randomBytes(rng *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(rng.Uint32())
	}
	return data
}

func encoded(data []byte, r Rate) []byte {
	bits := make([]byte, CodedBits(len(data), r))
	new(Encoder).Encode(bits, data, r)
	return bits
}

// bpsk returns the LLRs of bits sent over white noise at the given Es/N0.
func bpsk(rng *rand.Rand, bits []byte, esN0dB float64) []float32 {
	mean := 4 * math.Pow(10, esN0dB/10)
	deviation := math.Sqrt(2 * mean)
	llr := make([]float32, len(bits))
	for i, b := range bits {
		llr[i] = float32(mean*(1-2*float64(b)) + deviation*rng.NormFloat64())
	}
	return llr
}

func TestRoundTrip(t *testing.T) {
	rng := newRand(1)
	var e Encoder
	var d Decoder
	for r := RateNone; r.Valid(); r++ {
		for _, size := range []int{0, 1, 4, 40, 41, 54, 55, 81, 82, 121, 122, 203, 243, 1028, 8196, 5} {
			data, got := randomBytes(rng, size), make([]byte, size)
			bits := make([]byte, CodedBits(size, r))
			e.Encode(bits, data, r)
			esN0dB := 5.0
			if r == RateNone {
				esN0dB = 20
			}
			result := d.Decode(got, bpsk(rng, bits, esN0dB), r)
			if result.Failed != 0 || !bytes.Equal(got, data) {
				t.Errorf("%d bytes at rate %v came back wrong: %+v", size, r, result)
			}
			decisions := make([]byte, len(bits))
			d.Decisions(decisions)
			if !bytes.Equal(decisions, bits) {
				t.Errorf("%d bytes at rate %v: decisions differ from the sent bits", size, r)
			}
		}
	}
}

// saturated returns LLRs as a detector gives them at high SNR.
func saturated(bits []byte) []float32 {
	llr := make([]float32, len(bits))
	for i, b := range bits {
		llr[i] = 24 - 48*float32(b)
	}
	return llr
}

func TestDecodeRepairsDamagedLLRs(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	scattered := func(share float64, f func(float32) float32) func(*rand.Rand, []float32) {
		return func(rng *rand.Rand, llr []float32) {
			for i := range llr {
				if rng.Float64() < share {
					llr[i] = f(llr[i])
				}
			}
		}
	}
	for name, damage := range map[string]func(*rand.Rand, []float32){
		"confident errors": scattered(0.002, func(x float32) float32 { return -x }),
		"infinite errors":  scattered(0.002, func(x float32) float32 { return -x * inf }),
		"erasures":         scattered(0.07, func(float32) float32 { return 0 }),
		"NaN":              scattered(0.07, func(float32) float32 { return nan }),
		"a burst":          func(rng *rand.Rand, llr []float32) { clear(llr[rng.IntN(len(llr)/2):][:len(llr)/14]) },
	} {
		rng := newRand(4)
		var d Decoder
		for _, r := range codedRates {
			for range 10 {
				data, got := randomBytes(rng, 1028), make([]byte, 1028)
				llr := saturated(encoded(data, r))
				damage(rng, llr)
				if result := d.Decode(got, llr, r); result.Failed != 0 || !bytes.Equal(got, data) {
					t.Errorf("%s at rate %v: %+v", name, r, result)
				}
			}
		}
	}
}

func TestDecodeCountsIterationsAndFailures(t *testing.T) {
	data := randomBytes(newRand(5), 486) // four whole codewords
	clean := saturated(encoded(data, Rate1_2))
	d := Decoder{MaxIterations: 7}
	if got, want := d.Decode(data, clean, Rate1_2), (Result{Codewords: 4}); got != want {
		t.Errorf("clean codewords: %+v, want %+v", got, want)
	}
	// Erasures must not pass for the all-zero codeword.
	if got, want := d.Decode(data, make([]float32, len(clean)), Rate1_2), (Result{4, 4, 28}); got != want {
		t.Errorf("nothing but erasures: %+v, want %+v", got, want)
	}
}

func TestOnlyCleanCodewordsTakeNoIteration(t *testing.T) {
	rng := newRand(10)
	var d Decoder
	for _, r := range codedRates {
		for _, size := range []int{1, 41, 75, 122, 203} { // punctured to different depths
			data, got := randomBytes(rng, size), make([]byte, size)
			llr := saturated(encoded(data, r))
			if result := d.Decode(got, llr, r); result.Iterations != 0 || result.Failed != 0 || !bytes.Equal(got, data) {
				t.Fatalf("%d clean bytes at rate %v: %+v", size, r, result)
			}
			for i, x := range llr {
				for _, llr[i] = range []float32{-x / 24, 0} {
					if result := d.Decode(got, llr, r); result.Iterations == 0 || !bytes.Equal(got, data) {
						t.Fatalf("%d bytes at rate %v, with %g for %g in bit %d: %+v", size, r, llr[i], x, i, result)
					}
				}
				llr[i] = x
			}
		}
	}
}

func TestUncodedBitsKeepTheSignOfFaintLLRs(t *testing.T) {
	data, got := randomBytes(newRand(6), 9), make([]byte, 9)
	llr := saturated(encoded(data, RateNone))
	for i := range llr {
		llr[i] *= 1e-30
	}
	if new(Decoder).Decode(got, llr, RateNone); !bytes.Equal(got, data) {
		t.Errorf("got %x, want %x", got, data)
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	data := randomBytes(newRand(7), 1028)
	bits := encoded(data, Rate1_2)
	llr := saturated(bits)
	e, d, h := new(Encoder), &Decoder{MaxIterations: 1}, new(HeaderDecoder)
	if n := testing.AllocsPerRun(2, func() {
		for r := RateNone; r.Valid(); r++ {
			for _, size := range []int{1028, 30} {
				e.Encode(bits, data[:size], r)
				d.Decode(data[:size], llr, r)
				d.Decisions(bits)
			}
		}
		EncodeHeader((*[HeaderBits]byte)(bits), (*[HeaderBytes]byte)(data))
		h.Decode((*[HeaderBytes]byte)(data), (*[HeaderBits]float32)(llr))
	}); n != 0 {
		t.Errorf("%g allocations a run", n)
	}
}

// FuzzDecode checks that any floats decode without a panic, and that a decoder
// which reports success holds the codeword of the data it returned.
func FuzzDecode(f *testing.F) {
	f.Add(uint16(100), uint8(3), []byte{0, 0, 0xc0, 0x7f, 0, 0, 0x80, 0xff, 1, 0, 0, 0})
	f.Add(uint16(300), uint8(1), []byte{0, 0, 0x80, 0x40})
	f.Fuzz(func(t *testing.T, size uint16, rate uint8, raw []byte) {
		data, r := make([]byte, size%600), Rate(rate%5)
		llr := make([]float32, max(CodedBits(len(data), r), HeaderBits))
		for i := 0; i < len(llr) && len(raw) >= 4; i++ {
			llr[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[i%(len(raw)/4)*4:]))
		}
		new(HeaderDecoder).Decode(new([HeaderBytes]byte), (*[HeaderBits]float32)(llr))
		d := Decoder{MaxIterations: 5}
		if d.Decode(data, llr, r).Failed > 0 {
			d.Extrinsic(make([]float32, len(llr)))
			if slices.Reverse(llr); d.Resume(data, llr, r).Failed > 0 {
				return
			}
		}
		want := encoded(data, r)
		got := make([]byte, len(want))
		if d.Decisions(got); !bytes.Equal(got, want) {
			t.Errorf("%d bytes at rate %v: success without a codeword", len(data), r)
		}
	})
}
