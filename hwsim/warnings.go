package hwsim

import (
	"fmt"

	"github.com/polarsk/transceiver/polarsk"
)

// Warnings returns a sentence for each way in which a stream through valid
// settings may not be what their author expects.
func (c Config) Warnings() (warnings []string) {
	if c.Channel.fades() && c.DopplerHz == 0 && c.DwellSamples == 0 {
		warnings = append(warnings, fmt.Sprintf(
			"with no Doppler the %v channel holds one draw and does not fade: set sim.doppler_hz or sim.dwell_samples to move it, or sim.seed for another draw", c.Channel))
	}
	unused := func(key string, set, used bool) {
		if set && !used && !c.Channel.drawn() {
			warnings = append(warnings, fmt.Sprintf("sim.%s has no effect on the %v channel", key, c.Channel))
		}
	}
	unused("delay_spread_s", c.DelaySpreadS != nominalSpreadS && c.DelaySpreadS != 0, c.Channel.tabled())
	unused("heading_deg", c.HeadingDeg != 0, c.Channel.clustered())
	unused("wideband", c.Wideband, c.Channel == Measured)
	unused("x_db", c.XdB != polarsk.PaperXdB, !c.Channel.clustered())
	unused("tx_correlation", c.TXCorrelation != 0, !c.Channel.clustered())
	unused("rx_correlation", c.RXCorrelation != 0, !c.Channel.clustered())
	unused("antenna_correlation", c.AntennaCorrelation != 0, !c.Channel.clustered())
	for i, f := range []Faults{c.TX, c.RX} {
		if len(f.SaturationDB) == 0 && (f.Amplifier != Rapp || f.RappSmoothness != 0) {
			warnings = append(warnings, fmt.Sprintf("the %v amplifier stays linear until sim.%s.saturation_db says how hard it is driven", f.Amplifier, [2]string{"tx", "rx"}[i]))
		}
	}
	return warnings
}
