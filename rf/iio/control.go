//go:build iio && cgo

package iio

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// control reads and writes attributes. After the first failure it does nothing,
// so the caller checks err once.
type control struct{ err error }

func (c *control) fail(err error) { c.err = cmp.Or(c.err, err) }

func (c *control) text(ch channel, attribute string) string {
	if c.err != nil {
		return ""
	}
	value, err := ch.read(attribute)
	if err != nil {
		c.err = fmt.Errorf("reading %s: %w", attribute, err)
	}
	return strings.TrimSpace(value)
}

func (c *control) number(ch channel, attribute string) float64 {
	text := c.text(ch, attribute)
	x, err := strconv.ParseFloat(strings.TrimSuffix(text, " dB"), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		c.fail(fmt.Errorf("%s reads %.40q, which is no number", attribute, text))
	}
	return x
}

// span reads the range of an attribute, which is written [least step most].
func (c *control) span(ch channel, attribute string) (r frontend.Range) {
	text := c.text(ch, attribute+"_available")
	var step float64
	if _, err := fmt.Sscanf(text, "[%g %g %g]", &r.Min, &step, &r.Max); err != nil {
		c.fail(fmt.Errorf("the range of %s reads %.40q", attribute, text))
	}
	return r
}

func (c *control) setText(ch channel, attribute, value string) {
	if c.err != nil {
		return
	}
	if err := ch.write(attribute, value); err != nil {
		c.err = fmt.Errorf("setting %s to %s: %w", attribute, value, err)
	}
}

func (c *control) set(ch channel, attribute string, x float64) {
	c.setText(ch, attribute, strconv.FormatFloat(x, 'f', -1, 64))
}
