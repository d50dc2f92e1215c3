// Rxd is the PolarSK receiver: it finds frames in coherent channels, decodes
// them, and delivers their payloads once each and in order.
package main

import "github.com/polarsk/transceiver/app"

func main() { app.Rxd() }
