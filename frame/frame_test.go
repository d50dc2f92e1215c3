package frame

import (
	"bytes"
	"errors"
	"fmt"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

func defaultHeader(t *testing.T) (Header, *polarsk.Constellation) {
	c, err := polarsk.NewCK(2, 4, polarsk.OptimalDeltaEps(2, 4, polarsk.PaperXdB))
	if err != nil {
		t.Fatal(err)
	}
	return Header{Transfer: 0xDEADBEEF, Number: 7, Length: 1024, Modulation: Describe(c), Rate: fec.Rate3_4, Pilots: DefaultPilots}, c
}

func TestHeaderSurvivesPacking(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		between := func(lo, hi int) int { return rapid.IntRange(lo, hi).Draw(t, "field") }
		h := Header{
			Kind: Kind(between(0, 2)), Transfer: rapid.Uint32().Draw(t, "transfer"), Number: rapid.Uint32().Draw(t, "number"),
			Length: between(0, MaxPayloadBytes), Last: between(0, 1) == 1, MorePasses: between(0, 1) == 1, Datagram: between(0, 1) == 1,
			Step: uint8(between(0, MaxStep)), Rate: fec.Rate(between(0, 4)),
			Modulation: Modulation{Scheme: polarsk.Scheme(between(0, 4)), Bits: between(2, 13), Code: uint16(between(0, 65535))},
			Pilots:     Pilots{4 * between(1, 256), between(-6, 9), 32 * between(0, 15)},
		}
		if m := &h.Modulation; m.Scheme == polarsk.SchemePolarSK {
			k, q := between(0, 3), between(1, 5)
			m.K, m.M, m.Bits = 1<<k, 1<<q, k+2*q
		}
		p := h.pack()
		if got, err := unpack(&p); err != nil || got != h {
			t.Fatalf("got %+v, %v", got, err)
		}
		p[between(0, len(p)-1)] ^= byte(between(1, 255))
		if _, err := unpack(&p); !errors.Is(err, ErrHeader) {
			t.Fatalf("a damaged header gives %v", err)
		}
	})
}

func TestASoundHeaderOfSomethingUnknownIsUnsupported(t *testing.T) {
	for want, change := range map[string]func(*Header){
		"unknown frame kind 3": func(h *Header) { h.Kind = 3 },
		"unknown frame kind 5": func(h *Header) { h.Kind = TwoWay + 1 },
		"unknown scheme 7":     func(h *Header) { h.Modulation = Modulation{Scheme: 7, Bits: 4} },
		"unknown code rate 6":  func(h *Header) { h.Rate = 6 },
		"9000 bytes":           func(h *Header) { h.Length = 9000 },
	} {
		sent := Header{Number: 77, Modulation: Modulation{K: 1, M: 4, Bits: 4}, Pilots: DefaultPilots}
		change(&sent)
		p := sent.pack()
		if h, err := unpack(&p); err != ErrUnsupported || h != sent || !strings.Contains(fmt.Sprint(h.Validate()), want) {
			t.Errorf("%s: got %+v, %v, %v", want, h, err, h.Validate())
		}
		p[5] ^= 1
		if _, err := unpack(&p); err != ErrHeader {
			t.Errorf("%s, damaged: %v", want, err)
		}
	}
}

// Whatever passes the CRC must be safe to act on.
func FuzzHeader(f *testing.F) {
	f.Add(bytes.Repeat([]byte{0x20}, fieldBytes))
	f.Add(bytes.Repeat([]byte{0x3F}, fieldBytes))
	f.Add(bytes.Repeat([]byte{0x40}, fieldBytes))
	f.Fuzz(func(t *testing.T, fields []byte) {
		var p packed
		copy(p[:fieldBytes], fields)
		crc := crc16(p[:fieldBytes])
		p[fieldBytes], p[fieldBytes+1] = byte(crc>>8), byte(crc)
		h, err := unpack(&p)
		if errors.Is(err, ErrVersion) != (p[0]>>5 != Version && p[0]>>5 != TwoWayVersion) {
			t.Fatalf("version %d gives %v", p[0]>>5, err)
		}
		if err == nil {
			var s Symbols
			h.Known(&s)
			if c, err := h.Modulation.Constellation(nil); err == nil && c.Bits() != h.Modulation.Bits {
				t.Fatalf("%+v gives %v", h.Modulation, c)
			}
		}
	})
}

func TestCRC16CheckValue(t *testing.T) {
	if got := crc16([]byte("123456789")); got != 0x29B1 {
		t.Errorf("got %04x", got)
	}
}

func TestPayloadMatchesSplitMix64(t *testing.T) {
	got := make([]byte, 10)
	TestPayload(got, 0)
	// The generator's first outputs from seed 0 are e220a8397b1dcdaf and 6e789e6aa1b965f4.
	if want := []byte{0xaf, 0xcd, 0x1d, 0x7b, 0x39, 0xa8, 0x20, 0xe2, 0xf4, 0x65}; !bytes.Equal(got, want) {
		t.Errorf("got %x", got)
	}
}

func TestOverheadOfADefaultFrame(t *testing.T) {
	h, _ := defaultHeader(t)
	if l := h.Layout(); l.Symbols() != 2652 || 1-float64(l.DataSymbols())/float64(l.Symbols()) > 0.18 {
		t.Errorf("%d symbols, %d of them data", l.Symbols(), l.DataSymbols())
	}
}

func TestKnownSymbolsSoundBothFeedsAtUnitPower(t *testing.T) {
	h, _ := defaultHeader(t)
	h.Pilots.TrainingSymbols = 64
	var s Symbols
	h.Known(&s)
	check := func(from, to int) {
		v, w, half := s[0][from:to], s[1][from:to], complex(float32(to-from)/2, 0)
		for _, off := range []complex64{simd.DotConj(v, w), simd.DotConj(v, v) - half, simd.DotConj(w, w) - half} {
			if cmplx.Abs(complex128(off)) > 1e-4 {
				t.Fatalf("symbols %d to %d are not orthogonal at unit power", from, to)
			}
		}
	}
	l := h.Layout()
	for from := 0; from < l.TrainingSymbols(); from += 2 * PreambleRun {
		check(from, from+2*PreambleRun)
	}
	for i := range l.Blocks() {
		_, end := l.Block(i)
		check(end, end+2)
	}
}

func TestPayloadsCrossAndAreBoundToTheirHeader(t *testing.T) {
	h, c := defaultHeader(t)
	rng := rand.New(rand.NewPCG(1, 1))
	var e Encoder
	var d Decoder
	for _, h.Length = range []int{0, 1, 37, 1024, MaxPayloadBytes} {
		for h.Rate = fec.RateNone; h.Rate.Valid(); h.Rate++ {
			payload := make([]byte, h.Length)
			TestPayload(payload, rng.Uint32())
			symbols, l := e.Symbols(h, c, e.Bits(h, payload)), h.Layout()
			batch := polarsk.Batch{Y: make([][]complex64, 2), H: [][2][]complex64{{{1}, {0}}, {{0}, {1}}}, NoiseVar: 0.01}
			for n := range l.DataSymbols() {
				batch.Y[0], batch.Y[1] = append(batch.Y[0], symbols[0][l.Position(n)]), append(batch.Y[1], symbols[1][l.Position(n)])
			}
			llr := make([]float32, l.DataSymbols()*c.Bits())
			polarsk.NewDetector(polarsk.SD, c).Soft(llr, batch)
			if got, ok := d.Decode(h, llr); !ok || !bytes.Equal(got, payload) || !bytes.Equal(d.Decisions(h), e.Bits(h, payload)) {
				t.Fatalf("%d bytes at rate %v did not cross", h.Length, h.Rate)
			}
			other := h
			other.Number++
			if _, ok := d.Decode(other, llr); ok {
				t.Fatalf("%d bytes at rate %v passed under another header", h.Length, h.Rate)
			}
		}
	}
}

func TestTheLongestFrameHasItsPilots(t *testing.T) {
	h := Header{Length: MaxPayloadBytes, Modulation: Modulation{K: 1, M: 2, Bits: 2}, Rate: fec.Rate1_2, Pilots: Pilots{4, 0, 480}}
	var s Symbols
	h.Known(&s)
	if last := s[0][len(s[0])-1]; simd.Power(last) != 0.5 {
		t.Errorf("the last pilot is %v", last)
	}
}
