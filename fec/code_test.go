package fec

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

func TestCodewordsSatisfyEveryCheck(t *testing.T) {
	rng := newRand(3)
	var e Encoder
	for length := range codes {
		for rate := range codes[length] {
			c := &codes[length][rate]
			if got, want := float64(c.dataBits())/float64(648*(length+1)), codedRates[rate].Value(); got != want {
				t.Errorf("code %d, %d has rate %g, want %g", length, rate, got, want)
			}
			const at = 5
			e.data = randomBytes(rng, c.dataBits()/8+2*blockBytes)
			e.encodeWord(c, at, c.dataBits())
			word := make([]byte, 2*columns*maxBlock)
			simd.UnpackBits(word, e.data)
			word = word[at:]
			for i := range c.base {
				e.parity[i].unpack(word[c.dataBits()+i*c.z:])
			}
			for row, shifts := range c.base {
				for check := range c.z {
					var sum byte
					for col, shift := range shifts {
						if shift >= 0 {
							sum ^= word[col*c.z+(check+int(shift))%c.z]
						}
					}
					if sum != 0 {
						t.Fatalf("code %d, %d: check %d of row %d fails", length, rate, check, row)
					}
				}
			}
		}
	}
}

func TestEveryLengthIsCutWithinItsCode(t *testing.T) {
	for _, r := range codedRates {
		for size := 1; size <= 8196; size++ {
			l := newLayout(size, r)
			var data, parity int
			for i := range l.codewords {
				k, p := l.sent(i)
				if k < 1 || k > l.dataBits() || p > l.parityBits() || 3*p < 2*l.parityBits() {
					t.Fatalf("%d bytes at rate %v: codeword %d sends %d+%d bits", size, r, i, k, p)
				}
				data, parity = data+k, parity+p
			}
			n, nominal := CodedBits(size, r), float64(8*size)/r.Value()
			if data != 8*size || data+parity != n || float64(n) < nominal-1e-6 || size >= 270 && float64(n) >= nominal+1 {
				t.Fatalf("%d bytes at rate %v: %d+%d bits sent, CodedBits %d, nominal %.1f", size, r, data, parity, n, nominal)
			}
		}
	}
}

// A frame puts coded bit j in plane j/n of symbol j%n. Planes differ in
// reliability and so do moments, so each codeword needs its share of both.
func TestInterleaverSpreadsEachCodeword(t *testing.T) {
	const spans = 8
	for _, size := range []int{300, 1028, 1504, 8196} {
		for _, r := range codedRates {
			l, n := newLayout(size, r), CodedBits(size, r)
			stride, _ := chooseStride(n)
			for planes := 2; planes <= 13; planes++ {
				symbols, i := ceilDiv(n, planes), 0
				for word := range l.codewords {
					k, p := l.sent(word)
					inPlane, inSpan := make([]int, planes), make([]int, spans)
					for range k + p {
						j := i * stride % n
						inPlane[j/symbols]++
						inSpan[j%symbols*spans/symbols]++
						i++
					}
					for _, counts := range [][]int{inPlane, inSpan} {
						// A random interleaver would miss this for one count in twenty.
						mean := float64(k+p) / float64(len(counts))
						if max(float64(slices.Max(counts))-mean, mean-float64(slices.Min(counts))) > 2*math.Sqrt(mean) {
							t.Fatalf("%d bytes at rate %v on %d planes: codeword %d is spread as %v", size, r, planes, word, counts)
						}
					}
				}
			}
		}
	}
}

// The digests come from a separate encoder, written from docs/coding.md. If one
// changes, so has the air format.
func TestCodedBitsMatchTheSpecification(t *testing.T) {
	counting := func(n int) []byte {
		data := make([]byte, n)
		for i := range data {
			data[i] = byte(i)
		}
		return data
	}
	digest := func(bits []byte) string { return fmt.Sprintf("%x", sha256.Sum256(bits))[:16] }
	for _, c := range []struct {
		size int
		rate Rate
		want string
	}{
		{4, Rate1_2, "42f1a6b5408c5c18"}, {80, Rate1_2, "cf4fe2293ffe0455"}, {1028, Rate1_2, "9c32168a5cf97d9d"},
		{4, Rate2_3, "08648c1b7034f606"}, {80, Rate2_3, "6a56e407a3fa4d8e"}, {1028, Rate2_3, "0b0c82ec3e49a312"},
		{4, Rate3_4, "009eb3793e5bc264"}, {80, Rate3_4, "6a3ed92ae96e57e4"}, {1028, Rate3_4, "1a82b6e3ae4bf416"},
		{4, Rate5_6, "47cdde61e51584a9"}, {80, Rate5_6, "54891f30e552c5f3"}, {1028, Rate5_6, "66b76dcc1e921f60"},
	} {
		if got := digest(encoded(counting(c.size), c.rate)); got != c.want {
			t.Errorf("%d bytes at rate %v: digest %s, want %s", c.size, c.rate, got, c.want)
		}
	}
	var bits [HeaderBits]byte
	EncodeHeader(&bits, (*[HeaderBytes]byte)(counting(HeaderBytes)))
	if got, want := digest(bits[:]), "e66a0feccc4a4cf3"; got != want {
		t.Errorf("header: digest %s, want %s", got, want)
	}
}

func TestRateText(t *testing.T) {
	for text, want := range map[string]Rate{"None": RateNone, "1/2": Rate1_2, " 2 / 3": Rate2_3, "3/4": Rate3_4, "5/6": Rate5_6} {
		var got, again Rate
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%q read as %v, %v", text, got, err)
		}
		if name, err := want.MarshalText(); err != nil || again.UnmarshalText(name) != nil || again != want {
			t.Errorf("%v written as %q, %v", want, name, err)
		}
	}
	if err := new(Rate).UnmarshalText([]byte("7/8")); err == nil {
		t.Error("7/8 was accepted")
	}
	if _, err := Rate(5).MarshalText(); err == nil {
		t.Error("an unknown rate was written")
	}
}
