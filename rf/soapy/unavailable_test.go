//go:build !soapy || !cgo

package soapy

import (
	"errors"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

func TestOpenSaysWhatToInstall(t *testing.T) {
	_, err := Open("anything")
	if !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), "install libsoapy") {
		t.Errorf("got %v", err)
	}
}
