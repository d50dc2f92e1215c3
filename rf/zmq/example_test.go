package zmq_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/zmq"
)

// A Sink and a Source can face each other with no flowgraph between them.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx, cfg := context.Background(), rf.Config{Channels: 2, SampleRateHz: 2e6}

	tx, err := zmq.Open("tcp://127.0.0.1:0") // any free port
	check(err)
	sink, err := tx.OpenSink(ctx, cfg)
	check(err)
	rx, err := zmq.Open(strings.TrimPrefix(sink.Info().Description, "ZeroMQ PUSH at "))
	check(err)
	source, err := rx.OpenSource(ctx, cfg)
	check(err)

	check(sink.Write(ctx, [][]complex64{{0.5}, {0.5i}}))
	got := [][]complex64{{0}, {0}}
	_, _, err = source.Read(ctx, got)
	check(err)
	fmt.Println("V", got[0], "H", got[1])

	check(source.Close())
	check(sink.Close())
	// Output: V [(0.5+0i)] H [(0+0.5i)]
}
