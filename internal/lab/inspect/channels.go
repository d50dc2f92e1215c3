package inspect

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/hwsim/touchstone"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/internal/store/run"
)

type network struct {
	common
	Version       int       `json:"version"`
	Ports         int       `json:"ports"`
	Points        int       `json:"points"`
	FirstHz       float64   `json:"f_first_hz"`
	LastHz        float64   `json:"f_last_hz"`
	ReferenceOhms []float64 `json:"reference_ohms"`

	// The rest is null unless the file is a channel.
	PortMap *string   `json:"port_map"`
	XdB     run.Float `json:"x_db"`
	GainDB  run.Float `json:"gain_db"`
	DelayS  run.Float `json:"delay_s"`
	// First is the first point as measured, [receive][transmit][re, im].
	First [][2][2]float64 `json:"h_first"`
	// NotChannel is why the file cannot serve as a channel.
	NotChannel string `json:"not_a_channel,omitempty"`
}

func describeNetwork(path string, opts Options) (Report, error) {
	ports, err := measured.ParsePorts(opts.Ports)
	if err != nil {
		return nil, err
	}
	n, err := touchstone.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r := network{
		common: newCommon("touchstone", path, n.Warnings), Version: n.Version, Ports: n.Ports, Points: len(n.FrequenciesHz),
		FirstHz: n.FrequenciesHz[0], LastHz: n.FrequenciesHz[len(n.FrequenciesHz)-1], ReferenceOhms: n.ReferenceOhms,
		XdB: run.Unknown(), GainDB: run.Unknown(), DelayS: run.Unknown(),
	}
	matrices, err := ports.Channel(n)
	if err != nil {
		r.NotChannel = err.Error()
		return r, nil
	}
	r.PortMap = new(ports.String())
	for _, row := range matrices[0] {
		r.First = append(r.First, [2][2]float64{{real(row[0]), imag(row[0])}, {real(row[1]), imag(row[1])}})
	}
	set, err := measured.FromNetwork(path, n, opts.Options)
	if err != nil {
		r.NotChannel = err.Error()
		return r, nil
	}
	r.common = newCommon(r.Format, path, set.Warnings)
	r.XdB, r.GainDB = run.Float(set.XdB), run.Float(set.Positions[0].GainDB)
	if r.FirstHz < r.LastHz {
		r.DelayS = run.Float(set.Positions[0].DelayS)
	}
	return r, nil
}

func (r network) rows() [][2]string {
	rows := [][2]string{
		{"Touchstone", fmt.Sprintf("%s (version %d)", r.Path, r.Version)},
		{"ports", fmt.Sprint(r.Ports)},
		{"points", fmt.Sprintf("%d, from %s to %s", r.Points, hertz(&r.FirstHz), hertz(&r.LastHz))},
		{"reference", fmt.Sprintf("%g ohm", r.ReferenceOhms)},
	}
	if r.PortMap != nil {
		rows = append(rows, portMapRow(*r.PortMap))
	}
	if r.NotChannel != "" {
		return append(rows, [2]string{"not a channel", r.NotChannel})
	}
	rows = append(rows, [2]string{"X", decibels(r.XdB, "dB")}, [2]string{"co-polar gain", decibels(r.GainDB, "dB")})
	if r.DelayS.Known() {
		rows = append(rows, [2]string{"common delay", fmt.Sprintf("%.3f ns", r.DelayS*1e9)})
	}
	for i, row := range r.First {
		rows = append(rows, [2]string{"first point, to " + "VH"[i%2:][:1], fmt.Sprintf("from V %s, from H %s", polar(row[0]), polar(row[1]))})
	}
	return rows
}

func portMapRow(ports string) [2]string {
	return [2]string{"port map", ports + " (rows receive V, H; columns transmit V, H)"}
}

func polar(x [2]float64) string {
	magnitude, angle := cmplx.Polar(complex(x[0], x[1]))
	return fmt.Sprintf("%.2f dB at %.1f°", 20*math.Log10(magnitude), angle*180/math.Pi)
}

type channels struct {
	common
	Files     int       `json:"files"`
	Positions int       `json:"positions"`
	Matrices  int       `json:"matrices"`
	Channels  int       `json:"channels"`
	XdB       run.Float `json:"x_db"`
	// GainDB has an entry for each position.
	GainDB  []run.Float `json:"gain_db"`
	PortMap string      `json:"port_map,omitempty"`
	// Response is there for a CSV of responses over frequency and time.
	Response *response `json:"response,omitempty"`
}

type response struct {
	Snapshots int       `json:"snapshots"`
	DurationS run.Float `json:"duration_s"`
	Tones     int       `json:"tones"`
	FirstHz   float64   `json:"f_first_hz"`
	LastHz    float64   `json:"f_last_hz"`
}

func describeChannels(path string, opts Options) (Report, error) {
	set, err := measured.Load(path, opts.Options)
	if err != nil {
		return nil, err
	}
	r := channels{
		common: newCommon(string(set.Kind), path, set.Warnings), Files: len(set.Files), Positions: len(set.Positions),
		Matrices: set.Len(), Channels: set.Rows(), XdB: run.Float(set.XdB), PortMap: set.Ports.String(),
	}
	for _, p := range set.Positions {
		r.GainDB = append(r.GainDB, run.Float(p.GainDB))
	}
	if times, tones := set.TimesS, set.Positions[0].FrequenciesHz; times != nil {
		r.Response = &response{len(times), run.Float(times[len(times)-1] - times[0]), len(tones), tones[0], tones[len(tones)-1]}
	}
	return r, nil
}

func (r channels) rows() [][2]string {
	gain := decibels(slices.Min(r.GainDB), "dB")
	if r.Positions > 1 {
		gain += " to " + decibels(slices.Max(r.GainDB), "dB")
	}
	rows := [][2]string{
		{"channels", fmt.Sprintf("%s (%s)", r.Path, r.Format)},
		{"positions", fmt.Sprint(r.Positions)},
		{"matrices", fmt.Sprintf("%d of %d×2", r.Matrices, r.Channels)},
		{"X", decibels(r.XdB, "dB")},
		{"co-polar gain", gain},
	}
	if w := r.Response; w != nil {
		rows = append(rows,
			[2]string{"snapshots", fmt.Sprintf("%d, over %.4g s", w.Snapshots, w.DurationS)},
			[2]string{"tones", fmt.Sprintf("%d, from %s to %s", w.Tones, hertz(&w.FirstHz), hertz(&w.LastHz))})
	}
	if r.PortMap != "" {
		rows = append(rows, portMapRow(r.PortMap))
	}
	return rows
}
