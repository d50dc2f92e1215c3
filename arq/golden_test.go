package arq_test

import (
	"encoding/hex"
	"flag"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// goldenAir is version 2 of the air format, as ci8. It must decode for ever.
const goldenAir = "testdata/air-v2.sigmf-data"

var writeGolden = flag.Bool("write-golden", false, "write "+goldenAir+" if it does not exist")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func fromHex(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

// goldenFrames are the example of docs/air-format.md: node a, 0x11111111, speaks to b, 0x22222222, on link 7.
var goldenFrames = []modem.Packet{
	{Step: 1, Transfer: 0x00070000, Number: 1, Payload: fromHex("11111111 22222222 01 0001 22222222 0400 11111111 0480 000a 00")},
	{Transfer: 0x900ebdfb ^ 0x11111112, Number: 0x4d990003, Payload: fromHex("0002 534b 2000")},
	{Transfer: 0x900ebdfb ^ 0x11111111, Number: 0x4d990004, Payload: fromHex("4002 6869 0005 506f6c6172")},
}

var goldenWaveform = modem.Waveform{SampleRateHz: 2e6, SymbolRateHz: 1e6, Rolloff: 0.35}

func goldenSamples() (interleaved []float64) {
	tx := must(modem.NewTransmitter(goldenWaveform, modem.Mode{Constellation: must(polarsk.NewCK(1, 2, 0)), Rate: fec.Rate1_2, Pilots: frame.Pilots{Spacing: 16}}))
	add := func(samples [][]complex64) {
		for n, v := range samples[0] {
			for _, part := range []float32{real(v), imag(v), real(samples[1][n]), imag(samples[1][n])} {
				interleaved = append(interleaved, 128*float64(part))
			}
		}
	}
	for _, p := range goldenFrames {
		p.Kind = frame.TwoWay
		add(must(tx.Send(p)))
	}
	add(tx.Flush())
	return interleaved
}

func TestGoldenRecording(t *testing.T) {
	sent := goldenSamples()
	if _, err := os.Stat(goldenAir); os.IsNotExist(err) && *writeGolden {
		var stored []byte
		for _, v := range sent {
			stored = append(stored, byte(int8(math.Round(v))))
		}
		must(0, os.WriteFile(goldenAir, stored, 0o666))
	}
	stored, y := must(os.ReadFile(goldenAir)), make([][]complex64, 2)
	if !slices.EqualFunc(sent, stored, func(v float64, b byte) bool { return math.Abs(v-float64(int8(b))) < 0.51 }) {
		t.Error("the transmitter no longer sends version 2 of the air format")
	}
	for i := 0; i < len(stored); i += 2 {
		y[i/2%2] = append(y[i/2%2], complex(float32(int8(stored[i])), float32(int8(stored[i+1]))))
	}

	b := must(arq.New(arq.Config{Role: arq.B, LinkID: 7, Ladder: []arq.Rung{arq.ControlRung}, SymbolRateHz: 1e6, Lifetime: time.Second, Random: func() uint32 { return 0x22222222 }}))
	rx := must(modem.NewReceiver(modem.ReceiverConfig{Waveform: goldenWaveform, Channels: 2, Earlier: b.Soft}, func(f *modem.Frame) {
		b.Receive(0, arq.Arrival{Header: f.Header, OK: f.OK, Payload: f.Payload, Measurement: arq.Measurement{Capacity: 2}})
	}))
	defer rx.Close()
	rx.Write(y)
	rx.Flush()
	var got []arq.Record
	for r, ok := b.Read(); ok; r, ok = b.Read() {
		got = append(got, arq.Record{Kind: r.Kind, Data: append([]byte{}, r.Data...)})
	}
	want := []arq.Record{{Kind: arq.Packet, Data: []byte("hi")}, {Kind: arq.Bytes, Data: []byte("Polar")}, {Kind: arq.Bytes, Data: []byte("SK")}, {Kind: arq.End, Data: []byte{}}}
	if snrDB, dopplerHz := b.Report(); !reflect.DeepEqual(got, want) || snrDB != 18 || dopplerHz != 10 {
		t.Errorf("it holds %q, and a report of %g dB and %g Hz", got, snrDB, dopplerHz)
	}
	answer, _ := b.Next(0)
	if want := fromHex("22222222 11111111 01 0004 11111113 0400 22222222 00c1 0000 00"); answer.Header.Transfer != 0x00070001 || !slices.Equal(answer.Payload, want) {
		t.Errorf("the answer is %x from %#x, want %x", answer.Payload, answer.Header.Transfer, want)
	}
}
