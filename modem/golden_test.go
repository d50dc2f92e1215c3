package modem_test

import (
	"flag"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// goldenAir is version 1 of the air format, as ci8. Users' recordings are like
// it, so it must decode for ever: a new version gets a file of its own.
const goldenAir = "testdata/air-v1.sigmf-data"

var writeGolden = flag.Bool("write-golden", false, "write "+goldenAir+" if it does not exist")

// goldenSamples sends a test frame in every scheme, code rate and code length.
func goldenSamples(t *testing.T) (interleaved []float64, frames int) {
	modes := []modem.Mode{
		ck(t, 2, 4, fec.Rate3_4), ck(t, 1, 2, fec.Rate1_2), ck(t, 4, 8, fec.RateNone), baseline(t, polarsk.SchemeDPSMPSK, 4, fec.Rate2_3),
		baseline(t, polarsk.SchemeDPSMQAM, 5, fec.Rate5_6), baseline(t, polarsk.SchemeDualQAM, 7, fec.Rate1_2),
	}
	modes[2].Pilots = frame.Pilots{Spacing: 12, PowerDB: 2, TrainingSymbols: 32}
	tx, err := modem.NewTransmitter(waveform(2), modes...)
	if err != nil {
		t.Fatal(err)
	}
	add := func(samples [][]complex64) {
		for n, v := range samples[0] {
			for _, part := range []float32{real(v), imag(v), real(samples[1][n]), imag(samples[1][n])} {
				interleaved = append(interleaved, 128*float64(part))
			}
		}
	}
	for n, size := range []int{1024, 0, 61, 90, 30, 300} {
		payload := make([]byte, size)
		frame.TestPayload(payload, uint32(n))
		samples, err := tx.Send(modem.Packet{Kind: frame.Test, Transfer: 0x01020304, Number: uint32(n), Last: n == len(modes)-1, Step: uint8(n), Mode: n, Payload: payload})
		if err != nil {
			t.Fatal(err)
		}
		add(samples)
	}
	add(tx.Flush())
	return interleaved, len(modes)
}

func TestGoldenRecording(t *testing.T) {
	sent, frames := goldenSamples(t)
	stored, err := os.ReadFile(goldenAir)
	if os.IsNotExist(err) && *writeGolden {
		for _, v := range sent {
			stored = append(stored, byte(int8(math.Round(v))))
		}
		err = os.WriteFile(goldenAir, stored, 0o666)
	}
	if err != nil {
		t.Fatal(err)
	}

	y := make([][]complex64, 2)
	for i := 0; i < len(stored); i += 2 {
		y[i/2%2] = append(y[i/2%2], complex(float32(int8(stored[i])), float32(int8(stored[i+1]))))
	}
	if got := receive(t, waveform(2), y); len(got.good) != frames {
		t.Errorf("only frames %v of the recording decode", got.good)
	}
	if !slices.EqualFunc(sent, stored, func(v float64, b byte) bool { return math.Abs(v-float64(int8(b))) < 0.51 }) {
		t.Error("the transmitter no longer sends version 1 of the air format")
	}
}
