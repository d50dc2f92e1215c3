package speed

import (
	"fmt"
	"io"
	"strings"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/polarsk"
)

const formatVersion = 1

// Report is what [Measure] found. Rates are samples a second on each channel,
// by the wall clock.
type Report struct {
	Format int  `json:"format_version"`
	AVX2   bool `json:"avx2"`
	NEON   bool `json:"neon,omitempty"`

	Modulation   string            `json:"modulation"`
	CodeRate     fec.Rate          `json:"code_rate"`
	Detector     polarsk.Algorithm `json:"detector"`
	Estimator    estimate.Method   `json:"estimator"`
	Channels     int               `json:"channels"`
	Workers      int               `json:"workers"`
	SampleRateHz float64           `json:"sample_rate"`

	TransmitHz   float64 `json:"transmit_rate"`
	SimulateHz   float64 `json:"hwsim_rate"`
	ReceiveHz    float64 `json:"receive_rate"`
	ReceiveOneHz float64 `json:"receive_rate_one_worker"`
	SearchHz     float64 `json:"search_rate"`

	DeliveredShare  float64 `json:"delivered_share"`
	PayloadBitsPerS float64 `json:"payload_bits_per_s"` // at ReceiveHz
	Stages          Stages  `json:"ns_per_sample"`
}

// Stages is the receiver's time for each sample, with one worker.
type Stages struct {
	SearchNs   float64 `json:"search"`
	EstimateNs float64 `json:"estimate"`
	DetectNs   float64 `json:"detect"`
	DecodeNs   float64 `json:"decode"`
	OtherNs    float64 `json:"other"`
}

// Print writes the report as text.
func (r Report) Print(w io.Writer) error {
	var b strings.Builder
	kernels := "portable"
	if r.AVX2 {
		kernels = "AVX2"
	} else if r.NEON {
		kernels = "NEON"
	}
	fmt.Fprintf(&b, "%s, rate %v, %v, %v, %d channels, %s kernels\n\n", r.Modulation, r.CodeRate, r.Detector, r.Estimator, r.Channels, kernels)

	fmt.Fprintf(&b, "%-32s%10s%13s\n", "", "Msample/s", "x real time")
	rate := func(name string, hz float64) { fmt.Fprintf(&b, "%-32s%10.2f%13.1f\n", name, hz/1e6, hz/r.SampleRateHz) }
	rate("Transmit", r.TransmitHz)
	rate("Simulate (hwsim)", r.SimulateHz)
	rate("Search noise", r.SearchHz)
	rate("Receive, one worker", r.ReceiveOneHz)
	if r.Workers > 1 {
		rate(fmt.Sprintf("Receive, %d workers", r.Workers), r.ReceiveHz)
	}

	s := r.Stages
	total := s.SearchNs + s.EstimateNs + s.DetectNs + s.DecodeNs + s.OtherNs
	fmt.Fprintf(&b, "\n%-32s%10s%13s\n", "Receiver stage", "ns/sample", "share")
	stage := func(name string, ns float64) { fmt.Fprintf(&b, "%-32s%10.1f%12.0f%%\n", name, ns, 100*ns/total) }
	stage("Preamble and header", s.SearchNs)
	stage("Filter, equalize and track", s.EstimateNs)
	stage("Detect", s.DetectNs)
	stage("Decode", s.DecodeNs)
	stage("Levels, buffers and the rest", s.OtherNs)

	receive := min(r.ReceiveHz, r.SearchHz)
	fmt.Fprintf(&b, "\nThis machine receives up to %.3g and transmits up to %.3g Msample/s a channel.\n", receive/1e6, r.TransmitHz/1e6)
	fmt.Fprintf(&b, "It decodes %.3g Mbit/s of payload. A radio's driver, recording and the live page take more time.\n", r.PayloadBitsPerS/1e6)
	if min(receive, r.TransmitHz) < r.SampleRateHz {
		fmt.Fprintf(&b, "It cannot keep up with radio.sample_rate, %.3g Msample/s: lower that.\n", r.SampleRateHz/1e6)
	}
	if r.DeliveredShare < 1 {
		fmt.Fprintf(&b, "Only %.3g%% of the frames arrived. A failed payload costs extra passes and an unseen frame costs\n"+
			"little, so raise sim.snr_db for the speed of a working link.\n", 100*r.DeliveredShare)
	}
	_, err := io.WriteString(w, b.String())
	return err
}
