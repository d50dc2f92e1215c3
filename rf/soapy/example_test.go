package soapy_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/soapy"
)

// A mistake in the arguments is a bad setting, as is a build without the backend.
func ExampleOpen() {
	_, err := soapy.Open("serial=31A4F2C") // no driver
	fmt.Println(errors.Is(err, rf.ErrConfig))
	// Output: true
}

// Read one block of V and H from a B210.
func Example() {
	ctx := context.Background()
	radio, err := soapy.Open("driver=uhd,type=b200")
	if err != nil {
		log.Fatal(err)
	}
	source, err := radio.OpenSource(ctx, rf.Config{Channels: 2, SampleRateHz: 4e6, FrequencyHz: 2.45e9})
	if err != nil {
		log.Fatal(err)
	}
	n, _, err := source.Read(ctx, [][]complex64{make([]complex64, 4096), make([]complex64, 4096)})
	fmt.Println(n, "samples from", source.Info().Description)
	if err := errors.Join(err, source.Close(), radio.Close()); err != nil {
		log.Fatal(err)
	}
}
