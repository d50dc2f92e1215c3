package iio_test

import (
	"errors"
	"fmt"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/iio"
)

// A host name is refused, since libiio would search the network for it.
func ExampleOpen() {
	_, err := iio.Open("ip:pluto.local")
	fmt.Println(errors.Is(err, rf.ErrConfig))
	// Output: true
}
