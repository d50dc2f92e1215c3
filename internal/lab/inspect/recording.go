package inspect

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf/sigmf"
)

type recording struct {
	common
	Container    string      `json:"container"`
	Datatype     string      `json:"datatype"`
	Channels     int         `json:"channels"`
	Samples      int64       `json:"samples"`
	SampleRateHz *float64    `json:"sample_rate"`
	FrequencyHz  *float64    `json:"frequency_hz"`
	SymbolRateHz *float64    `json:"symbol_rate"`
	Captures     int         `json:"captures"`
	Annotations  int         `json:"annotations"`
	Gaps         int         `json:"gaps"`
	Peak         float64     `json:"peak"`
	PowerDBFS    []run.Float `json:"power_dbfs"`
	Files        []string    `json:"files"`
}

func describeRecording(ctx context.Context, path string, opts Options) (Report, error) {
	device, err := sigmf.Open(path, sigmf.Options{CorrectDatatype: true})
	if err != nil {
		return nil, err
	}
	d, err := device.Describe(ctx, opts.Channels)
	if err != nil {
		return nil, err
	}
	r := recording{
		common: newCommon("sigmf", path, d.Warnings), Container: d.Format, Datatype: d.Datatype, Channels: d.Channels, Samples: d.Samples,
		SampleRateHz: stated(d.SampleRateHz), FrequencyHz: stated(d.FrequencyHz), SymbolRateHz: stated(d.SymbolRateHz),
		Captures: d.Captures, Annotations: d.Annotations, Gaps: d.Gaps, Peak: d.Peak, Files: d.Files,
	}
	for _, power := range d.Power {
		r.PowerDBFS = append(r.PowerDBFS, run.Float(10*math.Log10(power)))
	}
	return r, nil
}

func (r recording) rows() [][2]string {
	samples := fmt.Sprintf("%d a channel", r.Samples)
	if r.SampleRateHz != nil {
		samples += fmt.Sprintf(" (%.4g s)", float64(r.Samples) / *r.SampleRateHz)
	}
	var powers []string
	for _, p := range r.PowerDBFS {
		powers = append(powers, decibels(p, "dBFS"))
	}
	return [][2]string{
		{"recording", strings.Join(r.Files, ", ")},
		{"container", r.Container},
		{"datatype", r.Datatype},
		{"channels", fmt.Sprint(r.Channels)},
		{"samples", samples},
		{"sample rate", hertz(r.SampleRateHz)},
		{"symbol rate", hertz(r.SymbolRateHz)},
		{"frequency", hertz(r.FrequencyHz)},
		{"captures", fmt.Sprint(r.Captures)},
		{"gaps", fmt.Sprint(r.Gaps)},
		{"annotations", fmt.Sprint(r.Annotations)},
		{"peak", fmt.Sprintf("%.4g (full scale is 1)", r.Peak)},
		{"mean power", strings.Join(powers, ", ")},
	}
}
