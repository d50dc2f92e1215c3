package link

import (
	"context"
	"math"
	"math/cmplx"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// namedTones gives V and H. Right-hand circular is the IEEE's, for an antenna on
// which V, H and the direction of travel make a right-handed set.
var namedTones = map[string][2]complex128{
	"v": {1, 0}, "h": {0, 1}, "slant": {1, 1}, "-slant": {1, -1},
	"circular": {1, -1i}, "rhc": {1, -1i}, "lhc": {1, 1i},
}

// parseTone reads a named polarization or "V,H", and scales it to unit power.
func parseTone(text string) (polarsk.Jones, error) {
	clean := strings.ToLower(strings.ReplaceAll(text, " ", ""))
	j, ok := namedTones[clean]
	if parts := strings.Split(clean, ","); len(parts) == 2 {
		var errV, errH error
		j[0], errV = textfile.ParseComplex(parts[0])
		j[1], errH = textfile.ParseComplex(parts[1])
		ok = errV == nil && errH == nil
	}
	norm := math.Hypot(cmplx.Abs(j[0]), cmplx.Abs(j[1]))
	if !ok || !(norm > 1e-30 && norm < 1e30) {
		return polarsk.Jones{}, config.Errorf("--tone %s: write v, h, slant, -slant, rhc, lhc, or a Jones vector V,H such as 1,0.5-0.2j", text)
	}
	return polarsk.Jones{V: complex64(j[0] / complex(norm, 0)), H: complex64(j[1] / complex(norm, 0))}, nil
}

// sendTone holds one polarization until ctx ends, or for duration if that is not 0.
func (t *transmitter) sendTone(ctx context.Context, j polarsk.Jones, duration time.Duration) error {
	gain := complex(float32(math.Pow(10, t.levelDB/20)), 0)
	j = polarsk.Jones{V: j.V * gain, H: j.H * gain}
	left := int64(math.MaxInt64)
	if duration > 0 {
		left = int64(math.Ceil(duration.Seconds() * t.waveform.SymbolRateHz))
	}
	for ; left > 0 && ctx.Err() == nil; left -= int64(t.step()) {
		if err := t.write(t.modem.Tone(j, int(min(left, int64(t.step()))))); err != nil {
			return err
		}
	}
	return t.flush()
}
