//go:build !iio || !cgo

package iio

import (
	"context"
	"fmt"

	"github.com/polarsk/transceiver/rf"
)

// Available reports whether the backend is built in.
const Available = false

var errUnavailable = fmt.Errorf("%w: this program was built without libiio: install libiio-dev and libad9361-dev, then run make again (or go build -tags iio)", rf.ErrConfig)

// Device is one board.
type Device struct{}

// Open says what to install.
func Open(address string) (*Device, error) { return nil, errUnavailable }

// List says what to install.
func List() ([]Board, error) { return nil, errUnavailable }

// OpenSource says what to install.
func (*Device) OpenSource(context.Context, rf.Config) (rf.Source, error) { return nil, errUnavailable }

// OpenSink says what to install.
func (*Device) OpenSink(context.Context, rf.Config) (rf.Sink, error) { return nil, errUnavailable }

// Inspect finds nothing.
func (*Device) Inspect() rf.Inspection { return rf.Inspection{} }

// Close does nothing.
func (*Device) Close() error { return nil }
