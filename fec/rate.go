package fec

import (
	"fmt"
	"strings"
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

var rates = [...]struct {
	name        string
	data, coded int
}{{"none", 1, 1}, {"1/2", 1, 2}, {"2/3", 2, 3}, {"3/4", 3, 4}, {"5/6", 5, 6}}

// Valid reports whether r is one of the named rates. Encoding or decoding at
// any other panics.
func (r Rate) Valid() bool { return int(r) < len(rates) }

// Value returns the rate as a number: 1 for RateNone.
func (r Rate) Value() float64 { return float64(rates[r].data) / float64(rates[r].coded) }

// String returns "none", "1/2", "2/3", "3/4" or "5/6".
func (r Rate) String() string {
	if !r.Valid() {
		return fmt.Sprintf("Rate(%d)", uint8(r))
	}
	return rates[r].name
}

// MarshalText returns the rate's name.
func (r Rate) MarshalText() ([]byte, error) {
	if !r.Valid() {
		return nil, fmt.Errorf("unknown code rate %d", uint8(r))
	}
	return []byte(r.String()), nil
}

// UnmarshalText reads a rate's name, whatever its letter case and spacing.
func (r *Rate) UnmarshalText(text []byte) error {
	name := strings.Join(strings.Fields(string(text)), "")
	for i, known := range rates {
		if strings.EqualFold(name, known.name) {
			*r = Rate(i)
			return nil
		}
	}
	return fmt.Errorf("unknown code rate %q: use none, 1/2, 2/3, 3/4 or 5/6", text)
}
