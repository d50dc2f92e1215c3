// Package frame is the air format: it turns a payload into the symbols of one
// frame, and soft bits back into a header and a payload.
//
// A frame is a sequence of Jones vectors:
//
//	preamble │ header │ extra training │ data, pilot pair │ data, pilot pair │ …
//
// The preamble never changes. The header says how to read the rest, and once it
// is decoded it is as good as training. Everything known sounds V and H with
// orthogonal sequences. docs/air-format.md defines every symbol.
package frame

import (
	"fmt"

	"github.com/polarsk/transceiver/fec"
)

const (
	// Version is the air format that this package writes and reads.
	Version = 1
	// MaxPayloadBytes is the largest payload.
	MaxPayloadBytes = 8192
	// MaxStep is the highest sweep step that a header can carry.
	MaxStep = 63

	// PreambleSymbols and HeaderSymbols are the lengths of the fixed parts.
	PreambleSymbols = 128
	HeaderSymbols   = fec.HeaderBits / 2
	// PreambleRun is how long the preamble stays in one polarization.
	PreambleRun = 16

	crcBytes = 4

	spacingUnit, maxSpacing   = 4, 1024
	trainingUnit, maxTraining = 32, 480
	minPowerDB, maxPowerDB    = -6, 9
)

// Pilots says how much of a frame sounds the channel.
type Pilots struct {
	// Spacing is the number of data symbols before each pair of pilots.
	Spacing int
	// PowerDB is the pilots' power above the data's.
	PowerDB int
	// TrainingSymbols is the known symbols added after the header.
	TrainingSymbols int
}

// DefaultPilots suits an indoor channel.
var DefaultPilots = Pilots{Spacing: 32}

// Validate reports a value that a header cannot carry.
func (p Pilots) Validate() error {
	switch {
	case p.Spacing < spacingUnit || p.Spacing > maxSpacing || p.Spacing%spacingUnit != 0:
		return fmt.Errorf("pilot spacing is %d: use a multiple of %d from %d to %d", p.Spacing, spacingUnit, spacingUnit, maxSpacing)
	case p.PowerDB < minPowerDB || p.PowerDB > maxPowerDB:
		return fmt.Errorf("pilot power is %d dB: use %d to %d", p.PowerDB, minPowerDB, maxPowerDB)
	case p.TrainingSymbols < 0 || p.TrainingSymbols > maxTraining || p.TrainingSymbols%trainingUnit != 0:
		return fmt.Errorf("extra training is %d symbols: use a multiple of %d from 0 to %d", p.TrainingSymbols, trainingUnit, maxTraining)
	}
	return nil
}

// Layout says where the symbols of a frame lie. Positions count from the first
// symbol of the preamble.
type Layout struct{ training, data, spacing int }

// Layout returns the shape of the frame that h leads.
func (h Header) Layout() Layout {
	bits := h.Modulation.Bits
	return Layout{
		training: PreambleSymbols + HeaderSymbols + h.Pilots.TrainingSymbols,
		data:     (h.CodedBits() + bits - 1) / bits,
		spacing:  h.Pilots.Spacing,
	}
}

// CodedBits returns the length of the payload and its CRC after coding.
func (h Header) CodedBits() int { return fec.CodedBits(h.Length+crcBytes, h.Rate) }

// Symbols returns the length of the frame.
func (l Layout) Symbols() int { return l.training + l.data + 2*l.Blocks() }

// TrainingSymbols returns how many known symbols start the frame: preamble,
// header and extra training. It is a multiple of 32.
func (l Layout) TrainingSymbols() int { return l.training }

// DataSymbols returns how many symbols carry the payload.
func (l Layout) DataSymbols() int { return l.data }

// Blocks returns the number of runs of data, each followed by a pilot pair.
func (l Layout) Blocks() int { return (l.data + l.spacing - 1) / l.spacing }

// Block returns where run i starts and ends. Its pilots are at end and end+1.
func (l Layout) Block(i int) (start, end int) {
	start = l.training + i*(l.spacing+2)
	return start, start + min(l.spacing, l.data-i*l.spacing)
}

// Position returns where data symbol n lies.
func (l Layout) Position(n int) int { return l.training + n + 2*(n/l.spacing) }

// IsData reports whether the symbol at a position carries the payload.
func (l Layout) IsData(position int) bool {
	return position >= l.training && position < l.Symbols()-2 && (position-l.training)%(l.spacing+2) < l.spacing
}
