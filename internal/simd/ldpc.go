package simd

// The LDPC kernels work on soft values: LLRs times LDPCScale, held as
// two's-complement bytes.
const (
	LDPCColumns    = 24 // blocks in a codeword
	LDPCMaxZ       = 81 // bits in a block
	LDPCScale      = 5
	LDPCInputLimit = 44 // the largest magnitude a received value should have

	// A check's message can outvote any input, yet is small enough that taking
	// it back from a saturated posterior leaves that posterior large.
	ldpcMessageLimit = 48

	ldpcMaxEdges  = 88
	ldpcMaxDegree = 22
	ldpcLanes     = 96  // LDPCMaxZ in whole vectors
	ldpcPitch     = 192 // room for a block twice over, in whole vectors
)

// ldpcCorrection is LDPCScale·ln(1 + exp(-x/LDPCScale)), rounded.
var ldpcCorrection = [16]uint8{3, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0}

// LDPCGraph is the decoding schedule of a quasi-cyclic code.
//
// A row leaves each of its blocks in the rotation in which it read it, written
// twice in a row. The next row then gets its own rotation with one unaligned
// load.
type LDPCGraph struct {
	z       int
	degrees []uint8
	edges   []ldpcEdge       // row by row
	home    [LDPCColumns]int // each block's rotation between iterations
}

// ldpcEdge holds offsets into LDPCState.posterior.
type ldpcEdge struct {
	read  uint16 // this row's rotation, during an iteration
	write uint16 // the block's start
	check uint16 // this row's rotation, between iterations
	_     uint16
}

// LDPCState is a decoder's memory. The assembly fills the lanes beyond a
// block's length with values that mean nothing.
type LDPCState struct {
	posterior [LDPCColumns * ldpcPitch]byte
	messages  [ldpcMaxEdges][ldpcLanes]int8
}

// NewLDPCGraph returns the schedule for a base matrix of z×z blocks, in which
// -1 is a zero block and s joins check t to bit (t+s) mod z.
func NewLDPCGraph(z int, base [][LDPCColumns]int8) *LDPCGraph {
	g := &LDPCGraph{z: z}
	for _, row := range base {
		for col, shift := range row {
			if shift >= 0 {
				g.home[col] = int(shift) % z
			}
		}
	}
	rotation := g.home
	for _, row := range base {
		before := len(g.edges)
		for col, shift := range row {
			if shift < 0 {
				continue
			}
			start := col * ldpcPitch
			g.edges = append(g.edges, ldpcEdge{
				read:  uint16(start + (int(shift)-rotation[col]+z)%z),
				write: uint16(start),
				check: uint16(start + (int(shift)-g.home[col]+z)%z),
			})
			rotation[col] = int(shift) % z
		}
		degree := len(g.edges) - before
		if z > LDPCMaxZ || degree < 2 || degree > ldpcMaxDegree || len(g.edges) > ldpcMaxEdges {
			panic("simd: LDPC matrix out of range")
		}
		g.degrees = append(g.degrees, uint8(degree))
	}
	return g
}

// Load sets the soft values of one block, and pads them with fill.
func (g *LDPCGraph) Load(s *LDPCState, col int, soft []byte, fill byte) {
	if len(soft) < g.z {
		var padded [LDPCMaxZ]byte
		for i := copy(padded[:], soft); i < g.z; i++ {
			padded[i] = fill
		}
		soft = padded[:g.z]
	}
	block := s.posterior[col*ldpcPitch:][:2*g.z]
	n := copy(block, soft[g.home[col]:g.z])
	n += copy(block[n:], soft[:g.z])
	copy(block[n:], soft)
}

// Store copies the start of one block's posteriors to soft.
func (g *LDPCGraph) Store(soft []byte, s *LDPCState, col int) {
	copy(soft, s.posterior[col*ldpcPitch+g.z-g.home[col]:][:g.z])
}

// Decode iterates on the loaded codeword until every check holds, or limit
// times.
func (g *LDPCGraph) Decode(s *LDPCState, limit int) (iterations int, ok bool) {
	for ; !g.satisfied(s); iterations++ {
		if iterations == limit {
			return iterations, false
		}
		if iterations == 0 {
			clear(s.messages[:])
		}
		g.iterate(s)
	}
	return iterations, true
}

func (g *LDPCGraph) satisfied(s *LDPCState) bool { return g.satisfiedGo(s) }
func (g *LDPCGraph) iterate(s *LDPCState)        { g.iterateGo(s) }

// satisfiedGo reports whether every check has even parity and no erased bit.
func (g *LDPCGraph) satisfiedGo(s *LDPCState) bool {
	edges := g.edges
	for _, degree := range g.degrees {
		for t := range g.z {
			var parity byte
			for _, e := range edges[:degree] {
				x := s.posterior[int(e.check)+t]
				if x == 0 {
					return false
				}
				parity ^= x
			}
			if int8(parity) < 0 {
				return false
			}
		}
		edges = edges[degree:]
	}
	return true
}

// iterateGo updates every row once. Each check combines its four weakest
// inputs by the sum-product rule, and ignores the magnitudes of the others.
func (g *LDPCGraph) iterateGo(s *LDPCState) {
	var inputs [LDPCMaxZ][ldpcMaxDegree]int8
	edges, messages := g.edges, s.messages[:]
	for _, degree := range g.degrees {
		var out [LDPCMaxZ]struct{ sign, weakest, toWeakest, toOthers int32 }
		for t := range g.z {
			sign, m1, m2, m3, m4 := int32(0), int32(127), int32(127), int32(127), int32(127)
			for i, e := range edges[:degree] {
				q := saturate8(int32(int8(s.posterior[int(e.read)+t])) - int32(messages[i][t]))
				inputs[t][i] = int8(q)
				sign ^= q
				a := max(q, -q)
				m1, a = min(m1, a), max(m1, a)
				m2, a = min(m2, a), max(m2, a)
				m3, a = min(m3, a), max(m3, a)
				m4 = min(m4, a)
			}
			rest := boxPlus(m2, boxPlus(m3, m4))
			out[t].sign, out[t].weakest = sign, m1
			out[t].toWeakest, out[t].toOthers = min(rest, ldpcMessageLimit), min(boxPlus(m1, rest), ldpcMessageLimit)
		}
		for i, e := range edges[:degree] {
			block := s.posterior[e.write:][:2*g.z]
			for t := range g.z {
				q, r := int32(inputs[t][i]), out[t].toOthers
				if other := out[t].toWeakest; max(q, -q) == out[t].weakest {
					r = other
				}
				negative := (out[t].sign ^ q) >> 31
				r = r ^ negative - negative
				messages[i][t] = int8(r)
				block[t] = byte(saturate8(q + r))
			}
			copy(block[g.z:], block[:g.z])
		}
		edges, messages = edges[degree:], messages[degree:]
	}
}

// boxPlus returns the reliability of the sum of two bits, from theirs.
func boxPlus(a, b int32) int32 {
	low, high := min(a, b), max(a, b)
	return max(0, low+int32(ldpcCorrection[min(high+low, 15)])-int32(ldpcCorrection[min(high-low, 15)]))
}

func saturate8(x int32) int32 { return max(-128, min(x, 127)) }
