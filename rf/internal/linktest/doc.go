// Package linktest runs the built programs against the emulated radios, as
// separate processes. It holds only tests, which need the tags soapy and hackrf.
package linktest
