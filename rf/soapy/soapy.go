// Package soapy drives radios with two or more coherent channels through
// libSoapySDR: the USRP B210, the LimeSDR, the bladeRF 2.0 and the XTRX.
//
// All channels of a direction share one stream. Where the sample rate leaves
// room, the oscillator is tuned to fc - Δ and the samples are shifted by Δ, so
// that the caller sees x[n] centred on the carrier fc and the radio's DC notch
// and leakage lie outside the signal.
//
// The package needs cgo and the build tag "soapy". Without them it builds, and
// Open and List say what to install. It has been run on real modules over
// emulated boards and on an emulated UHD, and never on the air.
package soapy

// Radio describes a device that List found.
type Radio struct {
	// Args opens it.
	Args string
	// Label is the driver's name for it.
	Label string
	// RXChannels and TXChannels are zero when Err is set.
	RXChannels, TXChannels int
	// Err says why the device could not be opened.
	Err error
}
