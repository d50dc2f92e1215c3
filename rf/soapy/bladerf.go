//go:build soapy && cgo

package soapy

import (
	"fmt"
	"slices"
	"strconv"
)

const (
	bladeKey  = "bladeRF"
	bladeCure = "load FPGA 0.15.3 with firmware 2.4.0, or use SoapyBladeRF 0.4.2, which reports no lost samples"
)

// bladeQueue counts the module's buffers, which V and H share, and the board's own.
func bladeQueue(a arguments, _ float64) (int, keyValues) {
	number := func(key string, fallback int) int {
		if n, err := strconv.Atoi(a.stream.get(key)); err == nil && n > 0 {
			return min(n, 1<<15)
		}
		return fallback
	}
	const onBoard = 16384
	return (number("buffers", 32)*number("buflen", 4096) + onBoard) / 2, nil
}

// bladeFaults judges the FPGA and the firmware under a module that always uses
// timestamps, as 0.4.1 does.
func bladeFaults(info map[string]string) []string {
	from := func(key string, least ...int) bool {
		v := make([]int, 3)
		_, _ = fmt.Sscanf(info[key], "%d.%d.%d", &v[0], &v[1], &v[2]) // an unknown version is 0.0.0
		return slices.Compare(v, least) >= 0
	}
	const fpga, firmware = "fpga_version", "fw_version"
	switch {
	case from(fpga, 0, 16, 0) && from(firmware, 2, 5, 0):
		return []string{fmt.Sprintf("FPGA %s with firmware %s sends USB messages that libbladeRF 2.4 (Debian 12) misreads: with that library, load FPGA 0.15.3 with firmware 2.4.0", info[fpga], info[firmware])}
	case from(fpga, 0, 12, 0) && !from(fpga, 0, 15, 2):
		return []string{fmt.Sprintf("FPGA %s overflows without end on two channels: %s", info[fpga], bladeCure)}
	}
	return nil
}
