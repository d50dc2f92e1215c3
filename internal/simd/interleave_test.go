package simd

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestInterleaveKernelsEqualTheirTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := range 40 {
		// One spare sample shows a write past the end.
		fresh := func() []complex64 { return make([]complex64, n+1) }
		raw := make([]byte, 8*n)
		for i := range raw {
			raw[i] = byte(rng.Uint32())
		}
		v, h, wantV, wantH := fresh(), fresh(), fresh(), fresh()
		compare := func(name string) {
			if !slices.Equal(v, wantV) || !slices.Equal(h, wantH) {
				t.Fatalf("%s differs at length %d", name, n)
			}
		}
		DeinterleaveInt8(v[:n], h, raw, 0.25)
		deinterleaveInt8Go(wantV[:n], wantH, raw, 0.25)
		compare("int8")
		DeinterleaveInt16(v[:n], h, raw, 0.5)
		deinterleaveInt16Go(wantV[:n], wantH, raw, 0.5)
		compare("int16")

		joined, want := make([]byte, 16*n+16), make([]byte, 16*n+16)
		InterleaveFloat32(joined, v[:n], h)
		interleaveFloat32Go(want, v[:n], h)
		if !bytes.Equal(joined, want) {
			t.Fatalf("joining differs at length %d", n)
		}
		v, h = fresh(), fresh()
		DeinterleaveFloat32(v[:n], h, joined)
		compare("float32")
	}
}
