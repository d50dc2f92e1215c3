package hwsim

import (
	"math"
	"math/rand/v2"

	"github.com/polarsk/transceiver/internal/simd"
)

func (c Config) tableDelaysS() []float64 {
	var delays []float64
	for _, row := range c.Channel.spec().table.clusters {
		delays = append(delays, row.delay*c.DelaySpreadS)
	}
	if c.Channel == TDLE {
		delays[len(delays)-1] = tdlELastDelay * c.DelaySpreadS
	}
	return delays
}

// tablePaths returns a path for each row of a CDL or TDL table, after 3GPP TR
// 38.901, sections 7.7.1 and 7.7.2. The rows' powers P_n are divided by their
// sum, a constant, so the channel still fades and its mean co-polar gain is one.
//
// The report gives a TDL no polarization. Here each tap is a Rayleigh matrix, and
// the direct ray is a CDL's.
func (c Config) tablePaths(at sampling) []path {
	table, rayleigh := c.Channel.spec().table, c
	rayleigh.Channel = Rayleigh
	if c.Channel.clustered() {
		rayleigh.XdB, rayleigh.TXCorrelation, rayleigh.RXCorrelation = -table.xprDB, 0, 0
	}
	sh := newShaper(rayleigh)
	var total float64
	for _, row := range table.clusters {
		total += powerOf(row.powerDB)
	}

	paths := make([]path, len(table.clusters))
	for i, delayS := range c.tableDelaysS() {
		p, row := &paths[i], table.clusters[i]
		switch {
		case i == 0 && table.lineOfSight:
			*p = path{channel: newDirectRay(c, row, at.forPath(i)), steady: newDirectRay(c, row, at.forPath(i))}
		case c.Channel.clustered():
			*p = path{channel: newCluster(c, table, row, at.forPath(i)), scatter: sh.scatter()}
		default:
			*p = fadingPath(rayleigh, sh, at.forPath(i))
		}
		p.weight, p.delaySamples = math.Sqrt(powerOf(row.powerDB)/total), delayS*at.rateHz
	}
	return paths
}

// arrival is the direction that a ray comes from.
type arrival struct {
	doppler float64 // over the highest shift
	across  float64 // the cosine of its angle with the row of antennas
}

// arrivalFrom is for a receiver that moves on the level, with its antennas along
// azimuth 90°: ν/f_D = sin θ·cos(φ − heading).
func arrivalFrom(azimuthDeg, zenithDeg, headingDeg float64) arrival {
	const radians = math.Pi / 180
	level := math.Sin(zenithDeg * radians)
	return arrival{level * math.Cos((azimuthDeg-headingDeg)*radians), level * math.Sin(azimuthDeg*radians)}
}

// rayBundle is the channel of some plane waves that share a delay:
//
//	H(t) = Σ_m M_m · e^(jπ·a·across_m) · e^(j2π·ν_m·t) / √rays
//
// at antenna a, since antennas stand half a wavelength apart.
type rayBundle struct {
	rays
	arrivals []arrival
	gains    [][2][]complex128 // [receive][transmit][ray]
	// polarize draws the matrix M of one ray.
	polarize func(*rand.Rand) [2][2]complex128

	seed   seeds
	source rand.PCG
	rng    *rand.Rand
	dwell  dwell
}

func newRayBundle(c Config, at sampling, arrivals []arrival, polarize func(*rand.Rand) [2][2]complex128) *rayBundle {
	b := &rayBundle{rays: newRays(at.stepSeconds), arrivals: arrivals, polarize: polarize, seed: at.seed, dwell: newDwell(c, at.rateHz)}
	b.rng = rand.New(&b.source)
	for _, a := range arrivals {
		b.add(c.DopplerHz*a.doppler, 0)
	}
	for range at.rows + at.rows%2 {
		b.gains = append(b.gains, [2][]complex128{make([]complex128, len(arrivals)), make([]complex128, len(arrivals))})
	}
	return b
}

// newCluster has twenty rays with M = [e^ja, e^jb/√κ; e^jc/√κ, e^jd], where κ is
// the table's XPR and the phases are uniform. Azimuths and zeniths are paired at random.
func newCluster(c Config, table *clusterTable, row cluster, at sampling) *rayBundle {
	arrivals := make([]arrival, len(rayOffsets))
	for m, pair := range at.seed.branch("pairs").rand().Perm(len(rayOffsets)) {
		arrivals[m] = arrivalFrom(row.azimuthDeg+table.azimuthSpreadDeg*rayOffsets[m], row.zenithDeg+table.zenithSpreadDeg*rayOffsets[pair], c.HeadingDeg)
	}
	leak := complex(amplitudeOf(-table.xprDB), 0)
	return newRayBundle(c, at, arrivals, func(rng *rand.Rand) [2][2]complex128 {
		return [2][2]complex128{{phasor(rng.Float64()), leak * phasor(rng.Float64())}, {leak * phasor(rng.Float64()), phasor(rng.Float64())}}
	})
}

// newDirectRay has M = e^jψ·[1, 0; 0, −1]. The sign is that of two antennas that face each other.
func newDirectRay(c Config, row cluster, at sampling) *rayBundle {
	from := arrival{doppler: tdlDirectDoppler}
	if c.Channel.clustered() {
		from = arrivalFrom(row.azimuthDeg, row.zenithDeg, c.HeadingDeg)
	}
	return newRayBundle(c, at, []arrival{from}, func(rng *rand.Rand) [2][2]complex128 {
		turn := phasor(rng.Float64())
		return [2][2]complex128{{turn, 0}, {0, -turn}}
	})
}

func (b *rayBundle) draw() {
	seed := uint64(b.seed.index(b.dwell.drawn))
	b.source.Seed(seed, simd.SplitMix64(seed))
	for m, from := range b.arrivals {
		matrix, gain := b.polarize(b.rng), complex(1/math.Sqrt(float64(len(b.arrivals))), 0)
		for r, row := range b.gains {
			if r > 0 && r%2 == 0 {
				gain *= phasor(from.across / 2)
			}
			row[0][m], row[1][m] = gain*matrix[r%2][0], gain*matrix[r%2][1]
		}
	}
}

func (b *rayBundle) At(h Matrix, seconds float64) {
	if b.dwell.moveTo(seconds) {
		b.draw()
	}
	b.moveTo(seconds)
	for r := range h {
		var fromV, fromH complex128
		gainsV, gainsH := b.gains[r][0][:len(b.now)], b.gains[r][1][:len(b.now)]
		for m, ray := range b.now {
			fromV, fromH = fromV+gainsV[m]*ray, fromH+gainsH[m]*ray
		}
		h[r] = [2]complex128{fromV, fromH}
	}
}
