package sigmf

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

// global holds the keys of the global object that this package uses.
type global struct {
	Datatype      string     `json:"core:datatype"`
	Version       string     `json:"core:version"`
	SampleRateHz  number     `json:"core:sample_rate,omitempty"`
	Channels      *count     `json:"core:num_channels,omitempty"`
	Offset        count      `json:"core:offset"`
	TrailingBytes count      `json:"core:trailing_bytes,omitempty"`
	Dataset       string     `json:"core:dataset,omitempty"`
	MetadataOnly  bool       `json:"core:metadata_only,omitempty"`
	SHA512        string     `json:"core:sha512,omitempty"`
	Collection    string     `json:"core:collection,omitempty"`
	Recorder      string     `json:"core:recorder,omitempty"`
	Description   string     `json:"core:description,omitempty"`
	Extensions    extensions `json:"core:extensions,omitempty"`
	Polarization  string     `json:"antenna:polarization,omitempty"`
	Format        count      `json:"polarsk:format_version,omitempty"`
	Polarizations []string   `json:"polarsk:polarizations,omitempty"`
	SymbolRateHz  number     `json:"polarsk:symbol_rate,omitempty"`
	SignalWidthHz number     `json:"polarsk:signal_width,omitempty"`
	FullScale     number     `json:"polarsk:full_scale,omitempty"`
}

type extension struct {
	Name     string `json:"name"`
	Version  string `json:"version"`
	Optional bool   `json:"optional"`
}

type extensions []extension

// UnmarshalJSON ignores the object that SigMF had here before version 1.
func (e *extensions) UnmarshalJSON(data []byte) error {
	if data[0] != '[' {
		return nil
	}
	return json.Unmarshal(data, (*[]extension)(e))
}

type capture struct {
	Start       count  `json:"core:sample_start"`
	GlobalIndex *count `json:"core:global_index,omitempty"`
	FrequencyHz number `json:"core:frequency,omitempty"`
	HeaderBytes count  `json:"core:header_bytes,omitempty"`
	// Lost marks a gap exactly, also one of unknown size (0).
	Lost *count `json:"polarsk:lost_samples,omitempty"`
}

// skew is how far the receiver's own count is ahead of the file's.
func (c capture) skew() int64 {
	if c.GlobalIndex == nil {
		return 0
	}
	return int64(*c.GlobalIndex - c.Start)
}

type metadata struct {
	global
	captures    []capture // sorted, and never empty
	annotations int
	// damage is a fault that lies after everything needed to read the samples.
	damage error
}

// parseMetadata reads a .sigmf-meta file. Unless whole is set it stops before
// annotations that come last, since they can take seconds to read.
func parseMetadata(file *io.SectionReader, whole bool) (*metadata, error) {
	w, err := newWalker(file)
	if err != nil {
		return nil, err
	}
	m := &metadata{}
	var sawGlobal, sawCaptures, inTail bool
	err = w.object(func(key string) error {
		switch key {
		case "global":
			sawGlobal = true
			return w.value(&m.global)
		case "captures":
			sawCaptures = true
			return w.compound('[', func() error {
				if len(m.captures) == maxCaptures {
					return fmt.Errorf("there are more captures than the limit of %d: split the recording", maxCaptures)
				}
				m.captures = append(m.captures, capture{})
				return w.value(&m.captures[len(m.captures)-1])
			})
		case "annotations":
			if inTail = sawGlobal && sawCaptures; inTail && !whole {
				return errStop
			}
			return w.compound('[', func() error {
				m.annotations++
				return w.value(nil)
			})
		}
		return w.value(nil)
	})
	switch {
	case err == nil, errors.Is(err, errStop):
	case inTail:
		m.damage = err
	default:
		return nil, err
	}
	if !sawGlobal {
		return nil, errors.New(`there is no "global" object, so this is not SigMF metadata`)
	}
	if len(m.captures) == 0 {
		m.captures = []capture{{}}
	}
	slices.SortStableFunc(m.captures, func(a, b capture) int { return cmp.Compare(a.Start, b.Start) })
	return m, m.check()
}

func (g *global) check() error {
	switch {
	case g.Datatype == "":
		return errors.New("core:datatype is missing: add it, for example cf32_le")
	case g.Channels != nil && (*g.Channels < 1 || *g.Channels > maxChannels):
		return fmt.Errorf("core:num_channels is %d: the limit is 1 to %d", *g.Channels, maxChannels)
	case g.SampleRateHz != 0 && !validHz(float64(g.SampleRateHz), 1):
		return fmt.Errorf("core:sample_rate is %g: the limit is 1 to %g Hz", g.SampleRateHz, maxHz)
	case len(g.Extensions) > maxExtensions:
		return fmt.Errorf("core:extensions has more entries than the limit of %d", maxExtensions)
	case g.Format > formatVersion:
		return fmt.Errorf("polarsk:format_version is %d, and this program reads up to %d: upgrade it", g.Format, formatVersion)
	case !validHz(float64(g.SymbolRateHz), 0) || !validHz(float64(g.SignalWidthHz), 0) || g.FullScale < 0:
		return errors.New("polarsk:symbol_rate, polarsk:signal_width or polarsk:full_scale is out of range: correct or remove it")
	}
	return nil
}

// stream is a collection's reference to one recording.
type stream struct {
	Name string `json:"name"`
	Hash string `json:"hash"`
}

// UnmarshalJSON takes the object form and the older [name, hash] pair.
func (s *stream) UnmarshalJSON(data []byte) error {
	if data[0] != '[' {
		type plain stream
		return json.Unmarshal(data, (*plain)(s))
	}
	var pair [2]string
	err := json.Unmarshal(data, &pair)
	s.Name, s.Hash = pair[0], pair[1]
	return err
}

// collection is the object of that name in a .sigmf-collection file.
type collection struct {
	Version string   `json:"core:version"`
	Streams []stream `json:"core:streams"`
}

func parseCollection(file *io.SectionReader) ([]stream, error) {
	w, err := newWalker(file)
	if err != nil {
		return nil, err
	}
	var c collection
	err = w.object(func(key string) error {
		if key == "collection" {
			return w.value(&c)
		}
		return w.value(nil)
	})
	if err == nil && (len(c.Streams) == 0 || len(c.Streams) > maxChannels) {
		err = fmt.Errorf("core:streams lists %d recordings: the limit is 1 to %d", len(c.Streams), maxChannels)
	}
	return c.Streams, err
}

// rolloff is 0 unless the signal's width and symbol rate give one that a pulse may have.
func (m *metadata) rolloff() float64 {
	if r := math.Round(1e6*float64(m.SignalWidthHz/m.SymbolRateHz-1)) / 1e6; r >= 0.1 && r <= 1 {
		return r
	}
	return 0
}
