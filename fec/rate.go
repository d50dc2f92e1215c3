package fec

import (
	"bytes"

	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Rate is the share of a payload's coded bits that carry data.
type Rate uint8

// The code rates. Their values are part of the air format.
const (
	RateNone Rate = iota // no code and no interleaver
	Rate1_2
	Rate2_3
	Rate3_4
	Rate5_6
)

type fraction struct{ data, coded int }

var rates = catalog.New[Rate]("code rate", []catalog.Entry[fraction]{
	{Name: "none", Part: fraction{1, 1}}, {Name: "1/2", Part: fraction{1, 2}}, {Name: "2/3", Part: fraction{2, 3}},
	{Name: "3/4", Part: fraction{3, 4}}, {Name: "5/6", Part: fraction{5, 6}},
})

func (r Rate) fraction() fraction { return rates.Entry(r).Part }

// Valid reports whether r is one of the named rates. Encoding or decoding at
// any other panics.
func (r Rate) Valid() bool { return rates.Has(r) }

// Value returns the rate as a number: 1 for RateNone.
func (r Rate) Value() float64 { return float64(r.fraction().data) / float64(r.fraction().coded) }

// String returns "none", "1/2", "2/3", "3/4" or "5/6".
func (r Rate) String() string { return rates.Entry(r).Name }

// MarshalText returns the rate's name.
func (r Rate) MarshalText() ([]byte, error) { return rates.Marshal(r) }

// UnmarshalText reads a rate's name, whatever its letter case and spacing.
func (r *Rate) UnmarshalText(text []byte) error {
	return rates.Unmarshal(r, bytes.Join(bytes.Fields(text), nil))
}
