// Txd is the PolarSK transmitter: it sends a file, a stream, datagrams, test
// frames or a tone through two coherent channels.
package main

import "github.com/polarsk/transceiver/app"

func main() { app.Txd() }
