package link

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
)

// writeReport tells people how a loopback went.
func writeReport(w io.Writer, r *receiver, test, intact bool) error {
	s := r.ledger.summary
	airTime := float64(s.Samples) / r.info.SampleRateHz
	var text strings.Builder
	row := func(name, format string, args ...any) {
		text.WriteString(name + "\t" + fmt.Sprintf(format, args...) + "\n")
	}
	row("Radio", "%s", r.info.Description)
	if l := s.Link; l != nil {
		row("Last mode", "%v", l.Mode)
		row("Frames", "%d sent, of which %d were repeats", l.FramesSent, l.Repeats)
		row("Capacity", "%s Mbit/s with Gaussian symbols", rounded(r.ledger.capacityBPS.Value()/1e6, 2))
	} else {
		if !test && r.line.Mode.Name != "" {
			row("Mode", "%v", r.line.Mode)
		}
		row("Frames", "%d good, %d bad, %d missed", s.FramesOK, s.FramesBad, s.FramesMissed)
	}
	if s.FramesStray > 0 {
		row("Stray", "%d frames of other transfers", s.FramesStray)
	}
	if s.SNRdB.Known() {
		row("Measured", "SNR %s dB, carrier offset %s Hz, clock offset %s ppm",
			rounded(float64(s.SNRdB), 1), rounded(float64(s.CFOHz), 0), rounded(float64(s.ClockPPM), 1))
	}
	row("Time", "%.2f s on the air, %.2f s to run", airTime, time.Since(r.began).Seconds())
	for _, finding := range s.Diagnosis {
		row("Diagnosis", "%s", finding)
	}
	switch {
	case test && s.Bits == 0:
		row("Result", "no bits to count")
	case test:
		row("Result", "%d errors in %d bits after decoding (BER below %.1e at 95%% confidence), %d in %d before", s.BitErrors, s.Bits, s.BERHi, s.RawErrors, s.RawBits)
	case intact:
		row("Result", "all %d bytes arrived intact (SHA-256 matches), at %.2f Mbit/s", s.Bytes, float64(s.Bytes)*8e-6/airTime)
	default:
		row("Result", "incomplete: %d bytes arrived", s.Bytes)
	}
	if len(s.Counts) > 1 {
		text.WriteString("\nMode\tStep\tSNR dB\tSent\tBad\tMissed\tBER\tRaw BER\n")
		for _, b := range s.Counts {
			row(b.Mode.String(), "%d\t%s\t%d\t%d\t%d\t%s\t%s", b.Step, rounded(float64(b.SNRdB), 1), b.Frames+b.FramesMissed, b.FramesBad, b.FramesMissed,
				run.RateText(b.BER(), b.BERHi), run.RateText(b.RawBER(), b.RawBERHi))
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(table, text.String()); err != nil {
		return err
	}
	return table.Flush()
}
