package hackrf_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/hackrf"
)

// A mistake in the serials is a bad setting, as is a build without the backend.
func ExampleOpen() {
	_, err := hackrf.Open("2b5c4e8f") // one board of two
	fmt.Println(errors.Is(err, rf.ErrConfig))
	// Output: true
}

// Read one block of V and H from two boards.
func Example() {
	ctx := context.Background()
	radio, err := hackrf.Open("2b5c4e8f,31a4f2c3")
	if err != nil {
		log.Fatal(err)
	}
	source, err := radio.OpenSource(ctx, rf.Config{Channels: 2, SampleRateHz: 8e6, FrequencyHz: 2.45e9})
	if err != nil {
		log.Fatal(err)
	}
	n, _, err := source.Read(ctx, [][]complex64{make([]complex64, 4096), make([]complex64, 4096)})
	fmt.Println(n, "samples from", source.Info().Description)
	if err := errors.Join(err, source.Close(), radio.Close()); err != nil {
		log.Fatal(err)
	}
}
