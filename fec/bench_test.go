package fec

import "testing"

const benchBytes = 1028 // the default payload and its CRC

func reportMbits(b *testing.B, bits int) {
	b.ReportMetric(float64(bits)*float64(b.N)/b.Elapsed().Seconds()/1e6, "Mbit/s")
}

func BenchmarkEncode(b *testing.B) {
	data, bits := randomBytes(newRand(1), benchBytes), make([]byte, CodedBits(benchBytes, Rate3_4))
	var e Encoder
	for b.Loop() {
		e.Encode(bits, data, Rate3_4)
	}
	reportMbits(b, 8*benchBytes)
}

// BenchmarkDecode decodes default frames that arrive with no errors, with 0.1%,
// and at the level where one in a hundred is lost.
func BenchmarkDecode(b *testing.B) {
	for _, c := range []struct {
		name   string
		esN0dB float64
	}{{"Clean", 12}, {"Easy", 6.8}, {"Threshold", 1.7}} {
		b.Run(c.name, func(b *testing.B) {
			rng := newRand(1)
			data := randomBytes(rng, benchBytes)
			var frames [8][]float32
			for i := range frames {
				frames[i] = bpsk(rng, encoded(data, Rate3_4), c.esN0dB)
			}
			var d Decoder
			d.Decode(data, frames[0], Rate3_4)
			for i := 0; b.Loop(); i++ {
				if d.Decode(data, frames[i%len(frames)], Rate3_4).Failed != 0 {
					b.Fatal("a frame failed")
				}
			}
			reportMbits(b, 8*benchBytes)
		})
	}
}

// BenchmarkDecode10Iterations runs two whole codewords of 1944 bits at rate
// 1/2, too noisy to stop early. It times all of Decode, from floats to bytes,
// with the decoder's only check rule.
func BenchmarkDecode10Iterations(b *testing.B) {
	rng := newRand(1)
	data := randomBytes(rng, 243)
	llr := bpsk(rng, encoded(data, Rate1_2), -4)
	d := Decoder{MaxIterations: 10}
	for b.Loop() {
		if result := d.Decode(data, llr, Rate1_2); result.Iterations != 20 {
			b.Fatalf("stopped early: %+v", result)
		}
	}
	reportMbits(b, 8*len(data))
}

func BenchmarkHeader(b *testing.B) {
	rng := newRand(1)
	data := [HeaderBytes]byte(randomBytes(rng, HeaderBytes))
	var bits [HeaderBits]byte
	EncodeHeader(&bits, &data)
	llr := (*[HeaderBits]float32)(bpsk(rng, bits[:], 0))
	var d HeaderDecoder
	b.Run("Encode", func(b *testing.B) {
		for b.Loop() {
			EncodeHeader(&bits, &data)
		}
	})
	b.Run("Quick", func(b *testing.B) {
		for b.Loop() {
			d.Quick(&data, llr)
		}
	})
	b.Run("Decode", func(b *testing.B) {
		for b.Loop() {
			d.Decode(&data, llr)
		}
	})
}
