//go:build !hackrf || !cgo

package hackrf

import (
	"errors"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

func TestOpenSaysWhatToInstall(t *testing.T) {
	_, err := Open("anything")
	if !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), "install libhackrf") {
		t.Errorf("got %v", err)
	}
}
