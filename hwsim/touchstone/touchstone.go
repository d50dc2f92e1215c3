// Package touchstone reads the S-parameters that network analysers and field
// solvers save, in Touchstone versions 1 and 2.
//
// At each frequency a network of N ports is the matrix S with b = S·a, where a
// holds the waves going into the ports and b those coming out. S(i, j) is
// therefore the path into port j and out of port i. Values are linear and
// complex, whatever the file's format, and are not renormalized. Noise data is
// skipped. Y, Z, H, G and mixed-mode data are refused.
package touchstone

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Limits on a file. A four-port sweep of 100,001 points fits.
const (
	maxBytes  = 64 << 20
	maxPorts  = 64
	maxValues = 1 << 22 // points times ports squared
)

// Network is the content of a Touchstone file.
type Network struct {
	// Version is 1 or 2.
	Version int
	Ports   int
	// FrequenciesHz has at least one point and never decreases.
	FrequenciesHz []float64
	// ReferenceOhms has an entry for each port.
	ReferenceOhms []float64
	// Warnings name what is odd but did not prevent reading.
	Warnings []string

	s []complex128 // by point, then row, then column
}

// S returns the path into port in and out of port out, at FrequenciesHz[point].
// Ports count from 1, so S(0, 2, 1) is the first S21.
func (n *Network) S(point, out, in int) complex128 {
	matrix := n.s[point*n.Ports*n.Ports:]
	return matrix[(out-1)*n.Ports:][:n.Ports][in-1]
}

// ReadFile reads a file of at most 64 MiB.
func ReadFile(path string) (*Network, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

// Parse reads a file's content. Version 1 takes its port count from the
// extension of name, such as .s4p.
func Parse(name string, data []byte) (*Network, error) {
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%s is larger than the limit of %s", name, textfile.Size(maxBytes))
	}
	return parse(name, textfile.Decode(data))
}

var extension = regexp.MustCompile(`^\.[syzhg](\d+)p$`)

// HasExtension reports whether name ends as a Touchstone file does: in .s2p,
// .s4p and so on, or in .ts.
func HasExtension(name string) bool {
	return portsInName(name) > 0 || strings.EqualFold(filepath.Ext(name), ".ts")
}

// portsInName looks through the .txt that Windows editors add.
func portsInName(name string) int {
	m := extension.FindStringSubmatch(filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".txt")))
	if m == nil {
		return 0
	}
	ports, _ := strconv.Atoi(m[1]) // saturates when too long
	return ports
}
