package simd

// SparseTap weighs the sample so many places on.
type SparseTap struct {
	Offset uint32
	Weight float32
}

// SparseFIR sets dst[n] to the sum over the taps of Weight·src[n+Offset]. It needs at least one
// tap, and len(dst) to be a multiple of 32.
func SparseFIR(dst, src []complex64, taps []SparseTap) {
	if len(dst)%32 != 0 {
		panic("simd: a sparse filter's output is no multiple of 32")
	}
	reach := taps[0].Offset
	for _, t := range taps {
		reach = max(reach, t.Offset)
	}
	if src = src[:len(dst)+int(reach)]; useAsm && len(dst) > 0 {
		sparseFIRAsm(dst, &src[0], &taps[0].Offset, len(taps))
		return
	}
	sparseFIRGo(dst, src, taps)
}

func sparseFIRGo(dst, src []complex64, taps []SparseTap) {
	for n := 0; n < len(dst); n += 4 {
		var a, b, c, d complex64
		for _, t := range taps {
			x := (*[4]complex64)(src[n+int(t.Offset):])
			a, b, c, d = a+Weigh(x[0], t.Weight), b+Weigh(x[1], t.Weight), c+Weigh(x[2], t.Weight), d+Weigh(x[3], t.Weight)
		}
		dst[n], dst[n+1], dst[n+2], dst[n+3] = a, b, c, d
	}
}

// Pick fills dst with runs of src: it takes run samples, a positive multiple of 4, leaves out
// skip, and so on. Unless gain is empty, each sample is multiplied by the real part of the gain at
// its place in src.
func Pick(dst, src, gain []complex64, run, skip int) {
	if run <= 0 || run%4 != 0 || skip < 0 {
		panic("simd: a run is not a positive multiple of 4")
	}
	if runs := len(dst) / run; useAsm && runs > 0 {
		whole, end := runs*run, runs*(run+skip)
		if _ = src[end-skip-1]; len(gain) == 0 {
			pickAsm(dst[:whole], &src[0], nil, run, skip)
		} else {
			_ = gain[end-skip-1]
			pickWeighedAsm(dst[:whole], &src[0], &gain[0], run, skip)
			gain = gain[min(end, len(gain)):]
		}
		dst, src = dst[whole:], src[min(end, len(src)):]
	}
	pickGo(dst, src, gain, run, skip)
}

func pickGo(dst, src, gain []complex64, run, skip int) {
	for from := 0; len(dst) > 0; from += run + skip {
		part := dst[:min(run, len(dst))]
		if dst = dst[copy(part, src[from:][:len(part)]):]; len(gain) == 0 {
			continue
		}
		for i, g := range gain[from:][:len(part)] {
			part[i] = Weigh(part[i], real(g))
		}
	}
}
