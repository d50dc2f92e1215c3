// Polarsk is the laboratory tool of the PolarSK transceiver: it runs the link
// in one process, simulates, designs constellations and reports on runs.
package main

import "github.com/polarsk/transceiver/app"

func main() { app.Polarsk() }
