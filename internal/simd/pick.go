package simd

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
