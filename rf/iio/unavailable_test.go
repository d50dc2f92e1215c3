//go:build !iio || !cgo

package iio

import (
	"errors"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

func TestOpenSaysWhatToInstall(t *testing.T) {
	_, err := Open("anything")
	if !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), "install libiio") {
		t.Errorf("got %v", err)
	}
}
