package estimate

import (
	"github.com/polarsk/transceiver/estimate/acquire"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
)

// SearchSamples is how many starting positions one call of Search tries.
const SearchSamples = acquire.SearchSamples

// ErrNoPreamble means that a guess was wrong: no frame starts there.
var ErrNoPreamble = acquire.ErrNoPreamble

// Lock says where a frame lies in a block of samples at two samples a symbol.
type Lock frontend.Lock

// Acquirer finds frames and reads their headers. One serves one goroutine.
type Acquirer struct{ stage *acquire.Acquirer }

// NewAcquirer returns an Acquirer for so many receive channels.
func NewAcquirer(channels int, rolloff float64) *Acquirer {
	return &Acquirer{acquire.New(channels, rolloff)}
}

// Lookahead returns how many samples Acquire needs from the start of a frame, and Search
// beyond its SearchSamples. Both need Margin samples before.
func (a *Acquirer) Lookahead() int { return a.stage.Lookahead() }

// Search guesses where a frame starts, as [acquire.Acquirer.Search] does.
func (a *Acquirer) Search(x [][]complex64, from int) (Lock, bool) {
	guess, found := a.stage.Search(x, from)
	return Lock(guess), found
}

// Acquire confirms a guess and reads the header, as [acquire.Acquirer.Acquire] does.
func (a *Acquirer) Acquire(x [][]complex64, guess Lock) (Lock, frame.Header, error) {
	lock, h, err := a.stage.Acquire(x, frontend.Lock(guess))
	return Lock(lock), h, err
}

// Shares says how much of each channel the last preamble was, as [acquire.Acquirer.Shares] does.
func (a *Acquirer) Shares() []float64 { return a.stage.Shares() }

// Margin returns how many samples must precede the start of a frame.
func Margin(rolloff float64) int { return frontend.Margin(rolloff) + acquire.Reach }

// Span returns how many samples from its start a frame of so many symbols needs.
func Span(symbols int, rolloff float64) int { return frontend.Span(symbols, rolloff) }
