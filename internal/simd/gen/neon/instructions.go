package main

// The encodings of the vector instructions that work on registers.

// field is a register's place in a word.
type field struct {
	*register
	shift int
}

func rd(v vec) field { return field{v.register, 0} }
func rn(v vec) field { return field{v.register, 5} }
func rm(v vec) field { return field{v.register, 16} }

// shape is the size of the lanes. Its value is that of the field in most words.
type shape uint32

const (
	b16 shape = iota
	h8
	s4
	d2
)

func (s shape) String() string { return [...]string{"16b", "8h", "4s", "2d"}[s] }

// half names the lower half of a vector.
func (s shape) half() string { return [...]string{"8b", "4h", "2s"}[s] }

// opcode is an instruction on whole vectors.
type opcode struct {
	name  string
	word  uint32
	shape shape
}

func float(name string, word uint32) opcode { return opcode{name, word, s4} }

func bitwise(name string, word uint32) opcode { return opcode{name, word, b16} }

func sized(name string, word uint32, s shape) opcode { return opcode{name, word | uint32(s)<<22, s} }

// update emits an instruction that writes, and perhaps reads, d.
func (o opcode) update(d, n, m vec) vec {
	emit(o.word, "%s v%v.%v, v%v.%[3]v, v%[5]v.%[3]v", o.name, rd(d), o.shape, rn(n), rm(m))
	return d
}

func (o opcode) binary(n, m vec) vec { return o.update(newVec(), n, m) }

func (o opcode) unary(n vec) vec {
	d := newVec()
	emit(o.word, "%s v%v.%v, v%v.%[3]v", o.name, rd(d), o.shape, rn(n))
	return d
}

func (o opcode) withZero(n vec) vec {
	d := newVec()
	emit(o.word, "%s v%v.%v, v%v.%[3]v, #0", o.name, rd(d), o.shape, rn(n))
	return d
}

var (
	fadd   = float("fadd", 0x4e20d400).binary
	fsub   = float("fsub", 0x4ea0d400).binary
	fabd   = float("fabd", 0x6ea0d400).binary // |n − m|
	fdiv   = float("fdiv", 0x6e20fc00).binary
	fmax   = float("fmax", 0x4e20f400).binary
	fmin   = float("fmin", 0x4ea0f400).binary
	fmaxnm = float("fmaxnm", 0x4e20c400).binary // passes over a NaN
	faddp  = float("faddp", 0x6e20d400).binary  // the sums of neighbours, in n and then in m
	fmaxp  = float("fmaxp", 0x6e20f400).binary
	fcmeq  = float("fcmeq", 0x4e20e400).binary
	fcmge  = float("fcmge", 0x6e20e400).binary
	fcmgt  = float("fcmgt", 0x6ea0e400).binary
	fabs   = float("fabs", 0x4ea0f800).unary
	fneg   = float("fneg", 0x6ea0f800).unary
	fsqrt  = float("fsqrt", 0x6ea1f800).unary
	frintn = float("frintn", 0x4e218800).unary // rounds to even
	scvtf  = float("scvtf", 0x4e21d800).unary
	fcvtns = float("fcvtns", 0x4e21a800).unary // rounds to even, saturates, and takes NaN to 0

	and = bitwise("and", 0x4e201c00).binary
	orr = bitwise("orr", 0x4ea01c00).binary
	eor = bitwise("eor", 0x6e201c00).binary
	bit = bitwise("bit", 0x6ea01c00).update // d takes the bits of n where m is set
	bsl = bitwise("bsl", 0x6e601c00).update // d takes the bits of n where it is set, and else those of m
)

func (s shape) add(n, m vec) vec    { return sized("add", 0x4e208400, s).binary(n, m) }
func (s shape) sub(n, m vec) vec    { return sized("sub", 0x6e208400, s).binary(n, m) }
func (s shape) sqadd(n, m vec) vec  { return sized("sqadd", 0x4e200c00, s).binary(n, m) }
func (s shape) uqadd(n, m vec) vec  { return sized("uqadd", 0x6e200c00, s).binary(n, m) }
func (s shape) uqsub(n, m vec) vec  { return sized("uqsub", 0x6e202c00, s).binary(n, m) }
func (s shape) uabd(n, m vec) vec   { return sized("uabd", 0x6e207400, s).binary(n, m) }
func (s shape) sqsub(n, m vec) vec  { return sized("sqsub", 0x4e202c00, s).binary(n, m) }
func (s shape) addp(n, m vec) vec   { return sized("addp", 0x4e20bc00, s).binary(n, m) }
func (s shape) mul(n, m vec) vec    { return sized("mul", 0x4e209c00, s).binary(n, m) }
func (s shape) mla(d, n, m vec) vec { return sized("mla", 0x4e209400, s).update(d, n, m) }
func (s shape) smax(n, m vec) vec   { return sized("smax", 0x4e206400, s).binary(n, m) }
func (s shape) smin(n, m vec) vec   { return sized("smin", 0x4e206c00, s).binary(n, m) }
func (s shape) umax(n, m vec) vec   { return sized("umax", 0x6e206400, s).binary(n, m) }
func (s shape) umin(n, m vec) vec   { return sized("umin", 0x6e206c00, s).binary(n, m) }
func (s shape) umaxp(n, m vec) vec  { return sized("umaxp", 0x6e20a400, s).binary(n, m) }
func (s shape) cmeq(n, m vec) vec   { return sized("cmeq", 0x6e208c00, s).binary(n, m) }
func (s shape) cmhs(n, m vec) vec   { return sized("cmhs", 0x6e203c00, s).binary(n, m) }
func (s shape) cmgt(n, m vec) vec   { return sized("cmgt", 0x4e203400, s).binary(n, m) }
func (s shape) abs(n vec) vec       { return sized("abs", 0x4e20b800, s).unary(n) }
func (s shape) neg(n vec) vec       { return sized("neg", 0x6e20b800, s).unary(n) }
func (s shape) uzp1(n, m vec) vec   { return sized("uzp1", 0x4e001800, s).binary(n, m) }
func (s shape) trn1(n, m vec) vec   { return sized("trn1", 0x4e002800, s).binary(n, m) }
func (s shape) trn2(n, m vec) vec   { return sized("trn2", 0x4e006800, s).binary(n, m) }
func (s shape) zip1(n, m vec) vec   { return sized("zip1", 0x4e003800, s).binary(n, m) }
func (s shape) zip2(n, m vec) vec   { return sized("zip2", 0x4e007800, s).binary(n, m) }

func (s shape) cmeqz(n vec) vec { return sized("cmeq", 0x4e209800, s).withZero(n) }
func (s shape) cmltz(n vec) vec { return sized("cmlt", 0x4e20a800, s).withZero(n) }

func tbl(table, indices vec) vec {
	d := newVec()
	emit(0x4e000000, "tbl v%v.16b, {v%v.16b}, v%v.16b", rd(d), rn(table), rm(indices))
	return d
}

// sxtl widens the signed lanes of the lower half, and sxtl2 those of the upper.
func (s shape) sxtl(n vec) vec {
	d := newVec()
	emit(0x0f00a400|1<<(19+s), "sxtl v%v.%v, v%v.%s", rd(d), s+1, rn(n), s.half())
	return d
}

func (s shape) sxtl2(n vec) vec {
	d := newVec()
	emit(0x4f00a400|1<<(19+s), "sxtl2 v%v.%v, v%v.%v", rd(d), s+1, rn(n), s)
	return d
}

// sqxtn narrows the lanes of two vectors to s, with saturation.
func (s shape) sqxtn(low, high vec) vec {
	d := newVec()
	emit(0x0e214800|uint32(s)<<22, "sqxtn v%v.%s, v%v.%v", rd(d), s.half(), rn(low), s+1)
	emit(0x4e214800|uint32(s)<<22, "sqxtn2 v%v.%v, v%v.%v", rd(d), s, rn(high), s+1)
	return d
}

// The shifts are of 32-bit lanes. sli and sri keep the bits of d that they leave empty.

func shift(name string, word uint32, encoded int, d, n vec, by int) vec {
	emit(word|uint32(encoded)<<16, "%s v%v.4s, v%v.4s, #%d", name, rd(d), rn(n), by)
	return d
}

func shl(n vec, by int) vec    { return shift("shl", 0x4f005400, 32+by, newVec(), n, by) }
func sli(d, n vec, by int) vec { return shift("sli", 0x6f005400, 32+by, d, n, by) }
func sshr(n vec, by int) vec   { return shift("sshr", 0x4f000400, 64-by, newVec(), n, by) }
func ushr(n vec, by int) vec   { return shift("ushr", 0x6f000400, 64-by, newVec(), n, by) }
func sri(d, n vec, by int) vec { return shift("sri", 0x6f004400, 64-by, d, n, by) }

func movTo(d, n vec) vec {
	emit(0x4ea01c00, "mov v%[1]v.16b, v%[2]v.16b", rd(d), rn(n), rm(n))
	return d
}

func mov(n vec) vec { return movTo(newVec(), n) }

func movi(x uint8) vec {
	d := newVec()
	emit(0x4f000400|uint32(x>>5)<<16|uint32(x&31)<<5, "movi v%v.4s, #%d", rd(d), x)
	return d
}

func everyByte(x uint8) vec {
	d := newVec()
	emit(0x4f00e400|uint32(x>>5)<<16|uint32(x&31)<<5, "movi v%v.16b, #%d", rd(d), x)
	return d
}

// element is one 32-bit lane.
type element struct {
	of    vec
	index uint32
}

func (v vec) lane(i int) element { return element{v, uint32(i)} }

func dup(e element) vec {
	d := newVec()
	emit(0x4e040400|e.index<<19, "dup v%v.4s, v%v.s[%d]", rd(d), rn(e.of), e.index)
	return d
}

func umov(e element) gp {
	r := newGP()
	emit(0x0e043c00|e.index<<19, "umov w%v, v%v.s[%d]", field{r.register, 0}, rn(e.of), e.index)
	return r
}

func lowHalf(v vec) gp { return compute("FMOVD F%v", v) }

// factor is what a vector can be multiplied by: a vec, or an element for all lanes.
type factor interface {
	multiply(name string, byVector, byElement uint32, d, n vec) vec
}

func (v vec) multiply(name string, word, _ uint32, d, n vec) vec {
	return float(name, word).update(d, n, v)
}

func (e element) multiply(name string, _, word uint32, d, n vec) vec {
	emit(word|e.index>>1<<11|e.index&1<<21, "%s v%v.4s, v%v.4s, v%v.s[%d]", name, rd(d), rn(n), rm(e.of), e.index)
	return d
}

func fmul(n vec, m factor) vec { return m.multiply("fmul", 0x6e20dc00, 0x4f809000, newVec(), n) }

// fmla adds n·m to d, in place, and fmls takes it off.
func fmla(d, n vec, m factor) vec { return m.multiply("fmla", 0x4e20cc00, 0x4f801000, d, n) }
func fmls(d, n vec, m factor) vec { return m.multiply("fmls", 0x4ea0cc00, 0x4f805000, d, n) }
