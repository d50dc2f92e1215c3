package estimate

import (
	"github.com/polarsk/transceiver/estimate/acquire"
	"github.com/polarsk/transceiver/estimate/frontend"
)

// SearchSamples is how many starting positions one call of Search tries.
const SearchSamples = acquire.SearchSamples

// ErrNoPreamble means that a guess was wrong: no frame starts there.
var ErrNoPreamble = acquire.ErrNoPreamble

// Lock says where a frame lies in a block of samples at two samples a symbol.
type Lock = frontend.Lock

// Acquirer finds frames and reads their headers. One serves one goroutine.
type Acquirer = acquire.Acquirer

// NewAcquirer returns an Acquirer for so many receive channels.
func NewAcquirer(channels int, rolloff float64) *Acquirer { return acquire.New(channels, rolloff) }

// Margin returns how many samples must precede the start of a frame.
func Margin(rolloff float64) int { return frontend.Margin(rolloff) + acquire.Reach }

// Span returns how many samples from its start a frame of so many symbols needs.
func Span(symbols int, rolloff float64) int { return frontend.Span(symbols, rolloff) }
