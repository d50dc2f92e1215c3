package frontend

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/pulse"
)

// TimingError is how late the samples are, in symbols: Offset + Slope·(n − Centre).
type TimingError struct {
	Centre, Offset, Slope float64
	// OffsetScore and SlopeScore are the squares of the two over their variances.
	OffsetScore, SlopeScore float64
}

// MeasureTiming regresses a fit's residual on the slope of its prediction, since a
// signal p sampled late by δ is p + δ·p′. Echoes do not bias it: they are in p.
func (f *Front) MeasureTiming(fit *Fit) TimingError {
	n := len(fit.Weight)
	f.probed, f.weighted = simd.Resized(f.probed, n), simd.Resized(f.weighted, n)
	f.runs = simd.Rows(f.runs, 2, n/channel.Run)
	var weight, at, atAt, late, atLate float64
	for r, residual := range fit.Residual {
		f.differentiate(f.probed, fit, r)
		simd.Product(f.weighted, f.probed, fit.Weight)
		simd.RunDots(f.runs[0], residual, f.weighted, channel.Run)
		simd.RunDots(f.runs[1], f.probed, f.weighted, channel.Run)
		noise, _ := f.noise(residual, fit.Weight)
		trust := 2 / (noise + algebra.NoiseFloor)
		for run, match := range f.runs[0] {
			t, w, m := (float64(run)+0.5)*channel.Run, trust*float64(real(f.runs[1][run])), trust*float64(real(match))
			weight, at, atAt, late, atLate = weight+w, at+w*t, atAt+w*t*t, late+m, atLate+m*t
		}
	}
	e := TimingError{Centre: at / (weight + algebra.Tiny), Offset: late / (weight + algebra.Tiny)}
	spread := max(0, atAt-at*e.Centre) + algebra.Tiny
	e.Slope = (atLate - late*e.Centre) / spread
	e.OffsetScore, e.SlopeScore = weight*e.Offset*e.Offset, spread*e.Slope*e.Slope
	return e
}

// pulseSlopes returns how steeply the pulse falls through its first zeros.
func pulseSlopes(rolloff float64) (slopes [3]float64) {
	const probe = 1e-4
	for k := range slopes {
		slopes[k] = (pulse.RaisedCosine(float64(k+1)-probe, rolloff) - pulse.RaisedCosine(float64(k+1)+probe, rolloff)) / (2 * probe)
	}
	return slopes
}

// differentiate sets dst to the slope of a channel's prediction, per symbol.
func (f *Front) differentiate(dst []complex64, fit *Fit, r int) {
	const reach = len(f.slopes)
	clear(dst)
	inner := dst[reach : len(dst)-reach]
	add := func(row []complex64, ahead, behind int, weight float64) {
		simd.Axpy(inner, row[reach+ahead:], algebra.Real(weight))
		simd.Axpy(inner, row[reach-behind:], algebra.Real(-weight))
	}
	onTime := fit.Prediction[r]
	if len(fit.Prediction) == len(fit.Residual) {
		for k, slope := range f.slopes {
			add(onTime, k+1, k+1, slope)
		}
		return
	}
	// A short differentiator at two samples a symbol.
	between := fit.Prediction[len(fit.Residual)+r]
	add(between, 0, 1, 1.70)
	add(onTime, 1, 1, -0.60)
	add(between, 1, 2, 0.18)
}

// Ripple returns the line at the symbol rate in the power of a signal, from its
// samples on time and half a symbol later. Its phase is −2π times the delay, in
// symbols, of the power's peaks. The real part compares the two rows, and the
// imaginary part is Gardner's timing error.
func Ripple(onTime, late []complex64) complex128 {
	n := len(onTime) - 1
	on, between := onTime[:n], late[:n]
	level := (algebra.Energy(on)+algebra.Energy(onTime[1:]))/2 - algebra.Energy(between)
	return complex(level, real(algebra.Dot(between, onTime[1:])-algebra.Dot(between, on)))
}

// rippleSymbols is the stretch over which one ripple is measured.
const rippleSymbols = 64

// lasts reports whether the lines keep to a drift all through the frame, with about
// their full size. Fading echoes turn them as they please, and some drift always
// fits that better than others.
func (f *Front) lasts(drift, pivot float64) bool {
	const parts, linesInPart = 4, 8
	if len(f.lines) < parts*linesInPart {
		return true
	}
	// Averaging neighbours takes the noise out of their size, and leaves the fading in.
	var match, size [parts]float64
	for from := 0; from+linesInPart <= len(f.lines); from += linesInPart {
		var sum complex128
		for i := from; i < from+linesInPart; i++ {
			sum += f.lines[i] * cmplx.Rect(1, 2*math.Pi*drift*((float64(i)+0.5)*rippleSymbols-pivot))
		}
		part := from / linesInPart * parts / (len(f.lines) / linesInPart)
		match[part], size[part] = match[part]+real(sum), size[part]+cmplx.Abs(sum)
	}
	for part := range parts {
		if !(match[part] > 0.5*size[part]) {
			return false
		}
	}
	return true
}

// FindClock measures the clock offset over the frame without knowing the data, from
// how the ripple in the rows of SampleWide turns. Echoes shift the ripple, so each
// channel's is taken against the one that its response has at the symbol pivot. A
// short frame says little, and the result is held back by the spread expected.
// Unless that spread was measured, a clear result far outside it is believed, up
// to 1500 ppm from the present offset.
func (f *Front) FindClock(wide [][]complex64, ripples []complex128, pivot, spread float64) {
	const segment, reach = rippleSymbols, 1500e-6
	surprise := 16.0 // nats
	if f.lock.ClockSpread > 0 {
		surprise = math.Inf(1)
	}
	channels := len(wide) / 2
	f.lines = simd.Resized(f.lines, f.symbols/segment)
	for i := range f.lines {
		var line complex128
		for r, ripple := range ripples {
			from := channel.Lead + i*segment
			onTime, late := wide[r][from:][:segment+1], wide[channels+r][from:][:segment+1]
			// Bursts must not outvote the rest of the frame.
			line += simd.Scaled(Ripple(onTime, late)*cmplx.Conj(ripple), 1/(algebra.Energy(onTime)+algebra.Energy(late)+algebra.Tiny))
		}
		f.lines[i] = line
	}
	moments := func(drift float64) (match, pull, stiffness, scatter float64) {
		turn, step := cmplx.Rect(1, 2*math.Pi*drift*(segment/2-pivot)), cmplx.Rect(1, 2*math.Pi*drift*segment)
		for i, line := range f.lines {
			arm, v := 2*math.Pi*((float64(i)+0.5)*segment-pivot), line*turn
			match, pull, stiffness, scatter = match+real(v), pull+arm*imag(v), stiffness+arm*arm, scatter+imag(v)*imag(v)
			turn *= step
		}
		return match, pull, stiffness, scatter
	}
	count, power := float64(len(f.lines)), algebra.Tiny
	for _, line := range f.lines {
		power += simd.Abs2(line)
	}
	grid, drift, best := 0.1/float64(f.symbols), 0.0, math.Inf(-1)
	for i := -math.Floor(reach / grid); i*grid <= reach; i++ {
		match, _, _, _ := moments(i * grid)
		match = max(0, match)
		// The log-likelihood of a line of unknown size in noise of unknown power.
		likelihood := -count * math.Log(max(1e-3, 1-match*match/(count*power)))
		if score := likelihood - min(surprise, i*grid*i*grid/(2*(spread*spread+grid*grid))); score > best {
			drift, best = i*grid, score
		}
	}
	if !f.lasts(drift, pivot) {
		return
	}
	variance := math.Inf(1)
	for range 3 {
		match, pull, stiffness, scatter := moments(drift)
		if !(match > 0) {
			return
		}
		size := match / count
		drift -= simd.Clamp(pull/(stiffness*size), grid)
		variance = scatter / (count - 1) / (stiffness * size * size)
	}
	if !(drift*drift > surprise*variance) {
		drift *= spread * spread / (spread*spread + variance)
	}
	f.Retime(0, drift, pivot)
}
