// Txd is the PolarSK transmitter: it sends a file, a stream, datagrams, test
// frames or a tone through two coherent channels.
package main

import (
	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/daemon/command"
)

func main() { cli.Main(command.NewTxd()) }
