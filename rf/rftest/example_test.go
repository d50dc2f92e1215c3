package rftest_test

import (
	"testing"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/rftest"
	"github.com/polarsk/transceiver/rf/zmq"
)

// The whole test of a backend is one call.
func Example() {
	_ = func(t *testing.T) { // func TestConformance(t *testing.T)
		rftest.Run(t, rftest.Backend{
			Exact: true,
			Open: func(t *testing.T) (tx, rx rf.Device) {
				d, err := zmq.Open("tcp://127.0.0.1:5555")
				if err != nil {
					t.Fatal(err)
				}
				return d, d
			},
		})
	}
}
