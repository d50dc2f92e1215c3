package measured

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// A CSV of responses has a row for each entry of each tone of each snapshot.
const responseHelp = "time_s, frequency_hz, rx, tx, re, im"

// The fields of a row, in the order of responseHelp.
const (
	fieldTime = iota
	fieldFrequency
	fieldReceive
	fieldTransmit
	fieldReal
	fieldImaginary
	responseFields
)

// responseNames gives the field and the unit of each column, by its plainName.
var responseNames = map[string]struct {
	field int
	unit  float64
}{
	"times": {fieldTime, 1}, "timems": {fieldTime, 1e-3}, "timeus": {fieldTime, 1e-6},
	"frequencyhz": {fieldFrequency, 1}, "frequencykhz": {fieldFrequency, 1e3},
	"frequencymhz": {fieldFrequency, 1e6}, "frequencyghz": {fieldFrequency, 1e9},
	"rx": {fieldReceive, 1}, "tx": {fieldTransmit, 1},
	"re": {fieldReal, 1}, "real": {fieldReal, 1}, "im": {fieldImaginary, 1}, "imag": {fieldImaginary, 1},
}

type responseColumns struct {
	column [responseFields]int
	unit   [responseFields]float64 // zero until the column is found
}

// newResponseTable returns nil if the names are not mostly those of a response.
func newResponseTable(names []string, separator rune) (*table, error) {
	var c responseColumns
	var found int
	var twice string
	for column, name := range names {
		if columnPattern.MatchString(plainName(name)) {
			return nil, nil // a CSV of matrices may have any other columns
		}
		if known, ok := responseNames[plainName(name)]; ok && c.unit[known.field] != 0 {
			twice = name
		} else if ok {
			c.column[known.field], c.unit[known.field] = column, known.unit
			found++
		}
	}
	switch missing := slices.Index(c.unit[:], 0); {
	case found < 4:
		return nil, nil
	case twice != "":
		return nil, fmt.Errorf("the column %q appears twice: remove one", twice)
	case missing >= 0:
		return nil, fmt.Errorf("the column %s is missing: a response needs %s", strings.Split(responseHelp, ", ")[missing], responseHelp)
	}
	return &table{separator: separator, names: names, response: &c}, nil
}

// entryPlace has the indices as the file gives them, from 0 or from 1.
type entryPlace struct {
	timeS, frequencyHz float64
	receive, transmit  uint8
}

func (p entryPlace) String() string {
	return fmt.Sprintf("rx %d, tx %d at %.15g s and %.15g Hz", p.receive, p.transmit, p.timeS, p.frequencyHz)
}

type responseEntries map[entryPlace]complex128

func (t *table) readEntry(cells []string, numbers *textfile.Numbers) error {
	x := &t.fields
	for field, column := range t.response.column {
		v, err := t.number(cells, column, numbers)
		if err != nil {
			return err
		}
		x[field] = real(v) * t.response.unit[field]
	}
	for _, field := range [...]int{fieldReceive, fieldTransmit} {
		if v := x[field]; !(v >= 0 && v <= polarsk.MaxRows && v == float64(int(v))) {
			return fmt.Errorf("column %s: %g is not a channel: count up to %d receive channels and 2 feeds from 0, V first", t.names[t.response.column[field]], v, polarsk.MaxRows)
		}
	}
	return nil
}

func (t *table) addEntry(g *groups) error {
	x := &t.fields
	place := entryPlace{x[fieldTime], x[fieldFrequency], uint8(x[fieldReceive]), uint8(x[fieldTransmit])}
	if _, twice := g.entries[place]; twice {
		return fmt.Errorf("%v appears twice: remove one, or give each snapshot a time of its own", place)
	}
	if g.entries == nil {
		g.entries = responseEntries{}
	}
	g.entries[place] = complex(x[fieldReal], x[fieldImaginary])
	g.count++
	return nil
}

// addResponses makes one position of the entries, which may have come in any order.
func (s *Set) addResponses(entries responseEntries) error {
	times, tones := map[float64]bool{}, map[float64]bool{}
	var base, lastRow, lastFeed uint8 = 1, 0, 0 // indices count from 1, as in MATLAB, unless one is 0
	for p := range entries {
		times[p.timeS], tones[p.frequencyHz] = true, true
		base, lastRow, lastFeed = min(base, p.receive, p.transmit), max(lastRow, p.receive), max(lastFeed, p.transmit)
	}
	if lastFeed > base+1 || lastRow >= base+polarsk.MaxRows {
		return fmt.Errorf("rx goes up to %d and tx to %d, counting from %d: keep 2 feeds and at most %d receive channels", lastRow, lastFeed, base, polarsk.MaxRows)
	}
	s.TimesS = slices.Sorted(maps.Keys(times))
	position := Position{Name: s.Path, FrequenciesHz: slices.Sorted(maps.Keys(tones))}
	for _, timeS := range s.TimesS {
		for _, hz := range position.FrequenciesHz {
			h := make(Matrix, lastRow-base+1)
			for i := range uint8(2 * len(h)) {
				place := entryPlace{timeS, hz, base + i/2, base + i%2}
				v, ok := entries[place]
				if !ok {
					return fmt.Errorf("there is no row for %v: every snapshot needs the same tones, and every tone each rx and both tx", place)
				}
				h[i/2][i%2] = v
			}
			position.Matrices = append(position.Matrices, h)
		}
	}
	s.Positions = []Position{position}
	return nil
}
