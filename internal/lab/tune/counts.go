package tune

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

// counts is what one receiver made of a block of frames.
type counts struct {
	// Layout is that of the frames in a recording.
	Layout frame.Pilots `json:"layout,omitzero"`
	// Frames were sent, or in a recording seen. Seen had a good header.
	Frames    int64 `json:"frames"`
	Seen      int64 `json:"seen"`
	Delivered int64 `json:"delivered"`
	// GoodBits of payload arrived in Seconds of air time.
	GoodBits int64   `json:"good_bits"`
	Seconds  float64 `json:"seconds"`

	// Errors in the test frames that were seen, after and before decoding.
	run.Errors

	// EVM sums the error power of EVMFrames frames.
	EVM       float64 `json:"evm,omitempty"`
	EVMFrames int64   `json:"evm_frames,omitempty"`

	// Sums over sampled entries of H: their power, the estimate's squared error,
	// and the lower bound on that.
	ChannelPower float64 `json:"channel_power,omitempty"`
	ChannelError float64 `json:"channel_error,omitempty"`
	ChannelBound float64 `json:"channel_bound,omitempty"`
}

// add counts a frame that was seen.
func (c *counts) add(f *modem.Frame) {
	c.Seen++
	if f.OK {
		c.Delivered++
		c.GoodBits += 8 * int64(f.Header.Length)
	}
	c.Add(run.ErrorsOf(f))
	if evm := math.Pow(10, f.EVMdB/10); evm < math.MaxFloat32 { // and so not NaN
		c.EVM += evm
		c.EVMFrames++
	}
}

func (c counts) valid() bool {
	ordered := func(part, whole int64) bool { return part >= 0 && part <= whole }
	return ordered(c.Delivered, c.Seen) && ordered(c.Seen, c.Frames) && ordered(c.BitErrors, c.Bits) &&
		ordered(c.RawErrors, c.RawBits) && c.GoodBits >= 0 && c.Seconds > 0
}
