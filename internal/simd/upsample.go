package simd

// Upsample sets dst[n·len(phases) + p] to the sum over k of phases[p][k]·src[n+k].
// The phases have one length, of at least one tap. scratch has room for the outputs
// of one of them.
func Upsample(dst, src []complex64, phases [][]float32, scratch []complex64) {
	each := len(phases)
	n := len(dst) / each
	if n == 0 {
		return
	}
	if !useAsm || each%2 != 0 {
		upsampleGo(dst[:n*each], src, phases, scratch[:n])
		return
	}
	taps := len(phases[0])
	_ = src[n-1+taps-1]
	for p := 0; p < each; p += 2 {
		upsamplePairAsm(&dst[p], &src[0], n, each, &phases[p][:taps][0], &phases[p+1][:taps][0], taps)
	}
}

func upsampleGo(dst, src []complex64, phases [][]float32, scratch []complex64) {
	for at, taps := range phases {
		RealFIR(scratch, src, taps, 1)
		for _, v := range scratch {
			dst[at] = v
			at += len(phases)
		}
	}
}
