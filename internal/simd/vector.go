package simd

// Scale sets dst[n] = a·src[n]. The slices may be the same.
func Scale(dst, src []complex64, a complex64) {
	src = src[:len(dst)]
	if useAsm {
		scaleAsm(dst, src, a)
		return
	}
	scaleGo(dst, src, a)
}

func scaleGo(dst, src []complex64, a complex64) {
	for n := range dst {
		dst[n] = Mul(a, src[n])
	}
}

// Axpy adds a·src[n] to dst[n].
func Axpy(dst, src []complex64, a complex64) {
	src = src[:len(dst)]
	if useAsm {
		axpyAsm(dst, src, a)
		return
	}
	axpyGo(dst, src, a)
}

func axpyGo(dst, src []complex64, a complex64) {
	for n := range dst {
		dst[n] += Mul(a, src[n])
	}
}

// Product sets dst[n] = a[n]·b[n]. Any of the slices may be the same.
func Product(dst, a, b []complex64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		productAsm(dst, a, b)
		return
	}
	productGo(dst, a, b)
}

func productGo(dst, a, b []complex64) {
	for n := range dst {
		dst[n] = Mul(a[n], b[n])
	}
}

// MulAdd adds a[n]·b[n] to dst[n].
func MulAdd(dst, a, b []complex64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		mulAddAsm(dst, a, b)
		return
	}
	mulAddGo(dst, a, b)
}

func mulAddGo(dst, a, b []complex64) {
	for n := range dst {
		dst[n] += Mul(a[n], b[n])
	}
}

// MulConjAdd adds a[n]·conj(b[n]) to dst[n].
func MulConjAdd(dst, a, b []complex64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		mulConjAddAsm(dst, a, b)
		return
	}
	mulConjAddGo(dst, a, b)
}

func mulConjAddGo(dst, a, b []complex64) {
	for n := range dst {
		dst[n] += Mul(a[n], Conj(b[n]))
	}
}

// Mix sets dst[n] = gain·phasors[n]·(v + image·conj(v)), where v = src[n] + offset.
// dst and src may be the same.
func Mix(dst, src, phasors []complex64, gain, offset, image complex64) {
	src, phasors = src[:len(dst)], phasors[:len(dst)]
	if useAsm {
		mixAsm(dst, src, phasors, gain, offset, image)
		return
	}
	mixGo(dst, src, phasors, gain, offset, image)
}

func mixGo(dst, src, phasors []complex64, gain, offset, image complex64) {
	for n := range dst {
		v := src[n] + offset
		dst[n] = Mul(Mul(gain, phasors[n]), v+Mul(image, Conj(v)))
	}
}

// Ramp sets dst[n] = start + n·step.
func Ramp(dst []complex64, start, step complex64) {
	if useAsm {
		rampAsm(dst, start, step)
		return
	}
	rampGo(dst, start, step)
}

func rampGo(dst []complex64, start, step complex64) {
	for n := range dst {
		dst[n] = start + complex(float32(n)*real(step), float32(n)*imag(step))
	}
}

// DotConj returns the sum of a[n]·conj(b[n]) over the length of a.
func DotConj(a, b []complex64) (sum complex64) {
	b = b[:len(a)]
	if useAsm {
		dotConjAsm(a, b, &sum)
		return sum
	}
	return dotConjGo(a, b)
}

func dotConjGo(a, b []complex64) (sum complex64) {
	for n := range a {
		sum += Mul(a[n], Conj(b[n]))
	}
	return sum
}

// RunDots sets dst[j] to the sum of a[n]·conj(b[n]) over j·run ≤ n < (j+1)·run.
// run is a positive multiple of 8.
func RunDots(dst, a, b []complex64, run int) {
	if run <= 0 || run%8 != 0 {
		panic("simd: a run is not a positive multiple of 8")
	}
	a, b = a[:len(dst)*run], b[:len(dst)*run]
	if useAsm {
		runDotsAsm(dst, a, b, run)
		return
	}
	runDotsGo(dst, a, b, run)
}

func runDotsGo(dst, a, b []complex64, run int) {
	for j := range dst {
		dst[j] = dotConjGo(a[j*run:][:run], b[j*run:][:run])
	}
}

// Moments returns the sum of x, the sum of |x|² and the largest |x|². A NaN
// shows in the energy.
func Moments(x []complex64) (sum complex64, energy, peakPower float32) {
	if useAsm {
		var out [3]complex64
		momentsAsm(x, &out)
		return out[0], real(out[1]), real(out[2])
	}
	return momentsGo(x)
}

func momentsGo(x []complex64) (sum complex64, energy, peakPower float32) {
	for _, v := range x {
		p := Power(v)
		sum += v
		energy += p
		if p > peakPower {
			peakPower = p
		}
	}
	return sum, energy, peakPower
}
