//go:build soapy && cgo

package soapy

import (
	"slices"
	"strings"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

type keyValue struct{ key, value string }

// keyValues are SoapySDR's KEY=VALUE lists. The last of a key counts.
type keyValues []keyValue

func (list keyValues) get(key string) string {
	for _, kv := range slices.Backward(list) {
		if kv.key == key {
			return kv.value
		}
	}
	return ""
}

// with adds those of defaults that list lacks.
func (list keyValues) with(defaults keyValues) keyValues {
	out := slices.Clone(list)
	for _, kv := range defaults {
		if list.get(kv.key) == "" {
			out = append(out, kv)
		}
	}
	return out
}

func (list keyValues) String() string {
	fields := make([]string, len(list))
	for i, kv := range list {
		fields[i] = kv.key + "=" + kv.value
	}
	return strings.Join(fields, ",")
}

// arguments are a device string, taken apart.
type arguments struct {
	driver         string
	device, stream keyValues
}

func parseArguments(text string) (arguments, error) {
	var a arguments
	for field := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(field, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		if name, ok := strings.CutPrefix(key, "stream."); ok {
			a.stream = append(a.stream, keyValue{name, value})
		} else if key != "" {
			a.device = append(a.device, keyValue{key, value})
		}
	}
	// C would see the string only up to a NUL, perhaps without its driver.
	if a.driver = a.device.get("driver"); a.driver == "" || strings.ContainsRune(text, 0) {
		return a, frontend.Refuse("SoapySDR arguments %q name no driver, and without one every module would search, some on the network: write soapy:driver=uhd,type=b200 or see `polarsk devices`", text)
	}
	return a, nil
}
