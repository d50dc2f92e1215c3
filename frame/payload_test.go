package frame

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/fec"
)

func TestDecoderGoesOnFromPassToPass(t *testing.T) {
	h, _ := defaultHeader(t)
	sent := make([]byte, h.Length)
	TestPayload(sent, 1)
	bits := new(Encoder).Bits(h, sent)
	if len(bits) == h.CodedBits() {
		t.Fatal("the frame has no padding")
	}
	rng, llr := rand.New(rand.NewPCG(1, 1)), make([]float32, len(bits))
	for i, b := range bits {
		llr[i] = 8*(1-2*float32(b)) + 4*float32(rng.NormFloat64())
	}
	d := Decoder{MaxIterations: 1}
	payload, ok := d.Decode(h, llr)
	if r := d.Result(); ok || r.Failed == 0 || r.Iterations != r.Codewords {
		t.Fatalf("one iteration gives %t and %+v", ok, r)
	}
	for pass := 0; pass < 10 && !ok; pass++ {
		payload, ok = d.Resume(h, llr)
	}
	if !ok || !bytes.Equal(payload, sent) || d.Result().Failed != 0 {
		t.Fatalf("more passes give %t and %+v", ok, d.Result())
	}
	d.Extrinsic(llr, h)
	for i, b := range bits {
		if llr[i] != fec.MaxExtrinsic*(1-2*float32(b)) {
			t.Fatalf("bit %d of %d is %d, and has the extrinsic value %g", i, len(bits), b, llr[i])
		}
	}

	h.Number++
	for i, b := range new(Encoder).Bits(h, sent) {
		llr[i] = 8 * (1 - 2*float32(b))
	}
	if _, ok := d.Resume(h, llr); !ok {
		t.Error("the next frame does not decode")
	}
}
