package hwsim

import "testing"

// Stored runs are repeated, so a seed must keep its samples. These are release 0.1.0's.
func TestSeedsKeepTheSamplesOfTheFirstRelease(t *testing.T) {
	for _, c := range []struct {
		name   string
		change func(*Config)
		want   complex128
	}{
		{"default", func(*Config) {}, 0.278875 + 0.422946i},
		{"every fault", func(c *Config) { *c = unkind() }, -0.156250 + 0.257812i},
		{"still echoes", func(c *Config) { c.EchoDelaySamples, c.EchoGainDB = []float64{0.7, 3}, []float64{-3, -6} }, 0.682874 + 0.382226i},
		{"draws", func(c *Config) { c.Channel, c.DwellSamples, c.RotationDeg = Nakagami, 700, 20 }, 0.080290 + 0.380777i},
		{"keyhole", func(c *Config) { c.Channel, c.DopplerHz, c.TXCorrelation = Keyhole, 900, 0.3 }, 0.423645 - 0.252988i},
		{"measured", func(c *Config) {
			c.Channel, c.DwellSamples, c.Matrices = Measured, 900, [][][2]complex128{{{1, 0}, {0, 1}}, {{1i, 0.5}, {0.2, -2}}}
		}, -0.363796 + 0.630203i},
	} {
		cfg := DefaultConfig()
		c.change(&cfg)
		nearComplex(t, c.name, complex128(run(t, cfg, tones(5000, 0.07, 0.5, 0.4i))[1][4321]), c.want, 1e-4)
	}
}
