package simd

// RealFIR sets dst[n] to the sum over k of taps[k]·src[n+k·stride]. It needs at
// least one tap.
func RealFIR(dst, src []complex64, taps []float32, stride int) {
	if len(dst) == 0 {
		return
	}
	_, _ = taps[0], src[len(dst)-1+(len(taps)-1)*stride]
	if useAsm {
		realFIRAsm(dst, src, taps, stride)
		return
	}
	realFIRGo(dst, src, taps, stride)
}

func realFIRGo(dst, src []complex64, taps []float32, stride int) {
	n := 0
	// Four outputs at a time hide the latency of the additions.
	for ; n+4 <= len(dst); n += 4 {
		var a, b, c, d complex64
		for k, tap := range taps {
			x := (*[4]complex64)(src[n+k*stride:])
			a, b, c, d = a+Weigh(x[0], tap), b+Weigh(x[1], tap), c+Weigh(x[2], tap), d+Weigh(x[3], tap)
		}
		dst[n], dst[n+1], dst[n+2], dst[n+3] = a, b, c, d
	}
	for ; n < len(dst); n++ {
		var a complex64
		for k, tap := range taps {
			a += Weigh(src[n+k*stride], tap)
		}
		dst[n] = a
	}
}

// Polyphase filters src at the positions pos + n·step, which are in samples
// with 32 fractional bits. bank holds rows of length taps, a multiple of eight,
// each tap twice: as the real and as the imaginary part. The fraction of a
// position picks the row, and its whole part is the first sample weighed.
func Polyphase(dst, src, bank []complex64, length int, pos, step uint64) {
	if len(dst) == 0 {
		return
	}
	if length%8 != 0 || len(bank) < length {
		panic("simd: a polyphase bank needs rows that are a multiple of eight long")
	}
	_ = src[int((pos+uint64(len(dst)-1)*step)>>32)+length-1]
	phases := len(bank) / length
	switch {
	case !useAsm:
		polyphaseGo(dst, src, bank, length, phases, pos, step)
	case length == 16:
		polyphase16Asm(dst, src, bank, length, phases, pos, step)
	case length == 32:
		polyphase32Asm(dst, src, bank, length, phases, pos, step)
	default:
		polyphaseAsm(dst, src, bank, length, phases, pos, step)
	}
}

// Halve is Polyphase for a step within a few parts in ten thousand of two
// samples. It moves the position once every eight outputs, and in between steps by
// exactly two.
func Halve(dst, src, bank []complex64, length int, pos, step uint64) {
	whole := len(dst) &^ 7
	if useAsm && length == 32 && whole > 0 {
		_, _ = bank[length-1], src[int((pos+uint64(whole-8)*step)>>32)+14+length-1]
		if useWide {
			halve32WideAsm(dst[:whole], src, bank, length, len(bank)/length, pos, 8*step)
		} else {
			halve32Asm(dst[:whole], src, bank, length, len(bank)/length, pos, 8*step)
		}
		dst, pos = dst[whole:], pos+uint64(whole)*step
	}
	halveGo(dst, src, bank, length, pos, step)
}

func halveGo(dst, src, bank []complex64, length int, pos, step uint64) {
	for n := 0; n < len(dst); n += 8 {
		Polyphase(dst[n:min(len(dst), n+8)], src, bank, length, pos+uint64(n)*step, 2<<32)
	}
}

func polyphaseGo(dst, src, bank []complex64, length, phases int, pos, step uint64) {
	for n := range dst {
		row := bank[int(uint64(uint32(pos))*uint64(phases)>>32)*length:][:length]
		x := src[pos>>32:][:length]
		var a, b, c, d complex64
		for k := 0; k+4 <= length; k += 4 {
			w, v := (*[4]complex64)(row[k:]), (*[4]complex64)(x[k:])
			a, b = a+Weigh(v[0], real(w[0])), b+Weigh(v[1], real(w[1]))
			c, d = c+Weigh(v[2], real(w[2])), d+Weigh(v[3], real(w[3]))
		}
		dst[n] = (a + b) + (c + d)
		pos += step
	}
}
