// Package iio drives an ADALM-Pluto in 2r2t mode, or another AD9361 board,
// through libiio 0.x and libad9361.
//
// Both directions share one sample rate, and each has its own oscillator, which
// is tuned beside the signal where there is room. The board stamps no samples: a
// loss shows only in a status register, so a Gap comes a few buffers from its true
// place and has no length. The network is never searched.
//
// The package needs cgo and the build tag "iio". Without them it builds, and Open
// and List say what to install. It has been run on the real libraries over an
// emulated board, and never on the air.
package iio

// Board describes a Pluto that List found.
type Board struct {
	// Address opens it.
	Address     string
	Description string
	// Channels is what it has in each direction, or zero when Err is set.
	Channels int
	// Err says why the board could not be opened.
	Err error
}

// TwoChannelCure says how a Pluto gets its second channel.
const TwoChannelCure = "on a Pluto of revision C or D, run `fw_setenv attr_name compatible; fw_setenv attr_val ad9361; fw_setenv compatible ad9361; fw_setenv mode 2r2t; reboot`"
