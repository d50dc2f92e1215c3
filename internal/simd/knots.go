package simd

// KnotSpacing is the number of samples from one knot to the next. The kernels of
// this file join knots by straight lines,
//
//	g[8j+i] = knots[j] + (i/8)·(knots[j+1] − knots[j]),  0 ≤ i < 8
//
// and need len(dst) to be a multiple of 8, with at least len(dst)/8 + 1 knots.
const KnotSpacing = 8

func checkKnots(dst, knots []complex64) {
	if len(dst)%KnotSpacing != 0 || len(knots) <= len(dst)/KnotSpacing {
		panic("simd: the samples do not fill the intervals between the knots")
	}
}

// interval returns g[8j] and the step from each sample to the next.
func interval(knots []complex64, j int) (start, step complex64) {
	rise := knots[j+1] - knots[j]
	return knots[j], complex(real(rise)/KnotSpacing, imag(rise)/KnotSpacing)
}

func along(start, step complex64, i int) complex64 {
	return start + complex(float32(i)*real(step), float32(i)*imag(step))
}

// Interpolate sets dst[n] = g[n].
func Interpolate(dst, knots []complex64) {
	checkKnots(dst, knots)
	if useAsm {
		interpolateAsm(dst, knots)
		return
	}
	interpolateGo(dst, knots)
}

func interpolateGo(dst, knots []complex64) {
	for j := range len(dst) / KnotSpacing {
		start, step := interval(knots, j)
		out := (*[KnotSpacing]complex64)(dst[j*KnotSpacing:])
		for i := range out {
			out[i] = along(start, step, i)
		}
	}
}

// MulInterpolated sets dst[n] = g[n]·src[n]. dst and src may be the same.
func MulInterpolated(dst, src, knots []complex64) {
	checkKnots(dst, knots)
	src = src[:len(dst)]
	if useAsm {
		mulInterpolatedAsm(dst, src, knots)
		return
	}
	mulInterpolatedGo(dst, src, knots)
}

func mulInterpolatedGo(dst, src, knots []complex64) {
	for j := range len(dst) / KnotSpacing {
		start, step := interval(knots, j)
		out, in := (*[KnotSpacing]complex64)(dst[j*KnotSpacing:]), (*[KnotSpacing]complex64)(src[j*KnotSpacing:])
		for i := range out {
			out[i] = Mul(along(start, step, i), in[i])
		}
	}
}

// MulAddInterpolated adds g[n]·src[n] to dst[n].
func MulAddInterpolated(dst, src, knots []complex64) {
	checkKnots(dst, knots)
	src = src[:len(dst)]
	if useAsm {
		mulAddInterpolatedAsm(dst, src, knots)
		return
	}
	mulAddInterpolatedGo(dst, src, knots)
}

func mulAddInterpolatedGo(dst, src, knots []complex64) {
	for j := range len(dst) / KnotSpacing {
		start, step := interval(knots, j)
		out, in := (*[KnotSpacing]complex64)(dst[j*KnotSpacing:]), (*[KnotSpacing]complex64)(src[j*KnotSpacing:])
		for i := range out {
			out[i] += Mul(along(start, step, i), in[i])
		}
	}
}
