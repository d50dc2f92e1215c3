// Package linktest runs the built programs against the emulated radios, as
// separate processes. It holds only tests, which need the tags soapy, hackrf and iio.
// The tag drivers adds those of the real SoapySDR modules.
package linktest
