package run

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// Taps is a frame's channel over delay and time. See estimate.Response and modem.Trace.
type Taps struct {
	SampleRateHz float64 `json:"sample_rate"`
	SymbolRateHz float64 `json:"symbol_rate"`
	Rolloff      float64 `json:"rolloff"`
	// Symbols is the frame's length. Symbol n peaks Start + n·Step samples after Frame.Sample.
	Symbols int     `json:"symbols"`
	Start   Float   `json:"start"`
	Step    float64 `json:"step"`

	At     []int `json:"at"`
	First  int   `json:"first"`
	Shaped bool  `json:"pulse"`
	Error  Float `json:"error"`
	Gains  Gains `json:"gains"`
}

// Set describes a frame that has a Trace, and shares its slices.
func (t *Taps) Set(f *modem.Frame, w modem.Waveform) {
	r := &f.Trace.Response
	*t = Taps{
		SampleRateHz: w.SampleRateHz, SymbolRateHz: w.SymbolRateHz, Rolloff: w.Rolloff,
		Symbols: f.Header.Layout().Symbols(), Start: Float(f.Trace.Start - float64(f.Sample)), Step: f.Trace.Step,
		At: r.At, First: r.First, Shaped: r.Shaped, Error: Float(r.Error), Gains: r.Gains,
	}
}

func (t *Taps) check() error {
	damaged := errors.New("the taps are damaged: their sizes and rates do not fit together")
	if perSymbol := t.SampleRateHz / t.SymbolRateHz; !(t.SymbolRateHz >= 1 && perSymbol >= 1 && perSymbol <= 2048 && math.Abs(t.Step/perSymbol-1) < 0.1) ||
		!(t.Rolloff >= 0.1 && t.Rolloff <= 1) || len(t.At) != len(t.Gains) || len(t.At) == 0 || len(t.Gains[0]) == 0 || len(t.Gains[0]) > polarsk.MaxRows {
		return damaged
	}
	taps := len(t.Gains[0][0][0])
	if taps == 0 || t.First < estimate.FirstTap || t.First > estimate.FirstTap+estimate.Taps-taps {
		return damaged
	}
	for i, snapshot := range t.Gains {
		if len(snapshot) != len(t.Gains[0]) || t.At[i] < 0 || t.At[i] >= t.Symbols || i > 0 && t.At[i] <= t.At[i-1] {
			return damaged
		}
		for _, feeds := range snapshot {
			if len(feeds[0]) != taps || len(feeds[1]) != taps {
				return damaged
			}
		}
	}
	return nil
}

// Gains is [snapshot][receive][transmit][tap], and in JSON then [re, im].
type Gains [][][2][]complex64

// MarshalJSON keeps four digits, whose error is 70 dB down. What is not finite becomes zero.
func (g Gains) MarshalJSON() ([]byte, error) {
	number := func(text []byte, x float32) []byte {
		if !Float(x).Known() {
			x = 0
		}
		return strconv.AppendFloat(text, float64(x), 'g', 4, 32)
	}
	return appendList(nil, g, func(text []byte, snapshot [][2][]complex64) []byte {
		return appendList(text, snapshot, func(text []byte, feeds [2][]complex64) []byte {
			return appendList(text, feeds[:], func(text []byte, taps []complex64) []byte {
				return appendList(text, taps, func(text []byte, z complex64) []byte {
					return append(number(append(number(append(text, '['), real(z)), ','), imag(z)), ']')
				})
			})
		})
	}), nil
}

func appendList[T any](text []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	text = append(text, '[')
	for i, item := range items {
		if i > 0 {
			text = append(text, ',')
		}
		text = appendItem(text, item)
	}
	return append(text, ']')
}

// UnmarshalJSON is the inverse of MarshalJSON.
func (g *Gains) UnmarshalJSON(data []byte) error {
	var parts [][][2][][2]float32
	if err := json.Unmarshal(data, &parts); err != nil {
		return err
	}
	*g = make(Gains, len(parts))
	for i, snapshot := range parts {
		(*g)[i] = make([][2][]complex64, len(snapshot))
		for r, feeds := range snapshot {
			for feed, taps := range feeds {
				row := make([]complex64, len(taps))
				for k, z := range taps {
					row[k] = complex(z[0], z[1])
				}
				(*g)[i][r][feed] = row
			}
		}
	}
	return nil
}
