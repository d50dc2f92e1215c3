package simd

// The LDPC kernels work on soft values: LLRs times LDPCScale, held as
// two's-complement bytes.
const (
	LDPCColumns    = 24 // blocks in a codeword
	LDPCMaxZ       = 81 // bits in a block
	LDPCScale      = 4
	LDPCInputLimit = 28 // the largest magnitude a received value should have

	// One check can outvote any input, however sure of itself that was.
	ldpcMessageLimit = 48
	// A check treats stronger inputs as this strong, so that two add up in 7 bits.
	ldpcLargest = 63

	ldpcMinDegree = 4 // the assembly unrolls three edges and loops over the rest
	ldpcMaxEdges  = 88
	ldpcLanes     = 96  // LDPCMaxZ in whole vectors
	ldpcPitch     = 192 // a block and the zeros after it
)

// ldpcCorrection is LDPCScale·ln(1 + exp(-x/LDPCScale)), rounded.
var ldpcCorrection = [16]uint8{3, 2, 2, 2, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0}

// ldpcConstants are the vectors that the assembly needs.
type ldpcConstants struct {
	correction, one, fifteen, limit, largest, nearSmallest [32]int8
}

var ldpcVectors = func() *ldpcConstants {
	c := new(ldpcConstants)
	for i := range c.one {
		c.correction[i] = int8(ldpcCorrection[i%16])
		c.one[i], c.fifteen[i], c.limit[i], c.largest[i], c.nearSmallest[i] = 1, 15, ldpcMessageLimit, ldpcLargest, -127
	}
	return c
}()

// LDPCGraph is the decoding schedule of a quasi-cyclic code.
//
// A row leaves each of its blocks in the rotation in which it read it, with
// zeros on both sides. The next row gets its own rotation as the OR of two loads
// z apart, so every store is aligned: unaligned ones are much slower.
type LDPCGraph struct {
	z       int
	degrees []uint8
	edges   []ldpcEdge       // row by row
	home    [LDPCColumns]int // each block's rotation between iterations
	inUse   [ldpcLanes]byte  // 0xff in the first z lanes
}

// ldpcEdge holds offsets into LDPCState.posterior.
type ldpcEdge struct {
	read  uint16 // this row's rotation, during an iteration
	write uint16 // the block's start
	check uint16 // this row's rotation, between iterations
	_     uint16
}

// LDPCState is a decoder's memory. Messages beyond a block's length mean
// nothing.
type LDPCState struct {
	posterior [ldpcLanes + LDPCColumns*ldpcPitch]byte
	messages  [ldpcMaxEdges][ldpcLanes]byte
}

func blockStart(col int) int { return ldpcLanes + col*ldpcPitch }

func (s *LDPCState) block(col int) *[ldpcLanes]byte {
	return (*[ldpcLanes]byte)(s.posterior[blockStart(col):])
}

// NewLDPCGraph returns the schedule for a base matrix of z×z blocks, in which
// -1 is a zero block and s joins check t to bit (t+s) mod z.
func NewLDPCGraph(z int, base [][LDPCColumns]int8) *LDPCGraph {
	if z < 1 || z > LDPCMaxZ || len(base) == 0 {
		panic("simd: LDPC matrix out of range")
	}
	g := &LDPCGraph{z: z}
	for _, row := range base {
		for col, shift := range row {
			if shift >= 0 {
				g.home[col] = int(shift) % z
			}
		}
	}
	for t := range z {
		g.inUse[t] = 0xff
	}
	rotation := g.home
	for _, row := range base {
		before := len(g.edges)
		for col, shift := range row {
			if shift < 0 {
				continue
			}
			start := blockStart(col)
			g.edges = append(g.edges, ldpcEdge{
				read:  uint16(start + (int(shift)-rotation[col]+z)%z),
				write: uint16(start),
				check: uint16(start + (int(shift)-g.home[col]+z)%z),
			})
			rotation[col] = int(shift) % z
		}
		degree := len(g.edges) - before
		if degree < ldpcMinDegree || len(g.edges) > ldpcMaxEdges {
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
	block := s.block(col)
	clear(block[g.z:])
	n := copy(block[:], soft[g.home[col]:g.z])
	copy(block[n:g.z], soft)
}

// Store copies the start of one block's posteriors to soft.
func (g *LDPCGraph) Store(soft []byte, s *LDPCState, col int) {
	block, wrap := s.block(col), g.z-g.home[col]
	n := copy(soft, block[wrap:g.z])
	copy(soft[n:], block[:wrap])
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

// Resume goes on with a codeword that Decode or Resume left unsatisfied, after
// taking the values loaded in drop, its old inputs less its new ones, off its
// posteriors. These cannot be summed anew from the messages, which leave out
// those that saturated.
func (g *LDPCGraph) Resume(s, drop *LDPCState, limit int) (iterations int, ok bool) {
	SubtractSoft(s.posterior[:], s.posterior[:], drop.posterior[:])
	for ; !g.satisfied(s); iterations++ {
		if iterations == limit {
			return iterations, false
		}
		g.iterate(s)
	}
	return iterations, true
}

func (g *LDPCGraph) satisfied(s *LDPCState) bool {
	if useAVX2 {
		return ldpcSatisfiedAsm(&s.posterior[0], &g.edges[0].read, g.degrees, g.z, &g.inUse)
	}
	return g.satisfiedGo(s)
}

func (g *LDPCGraph) iterate(s *LDPCState) {
	if useAVX2 {
		ldpcIterateAsm(&s.posterior[0], &s.messages[0][0], &g.edges[0].read, g.degrees, g.z, &g.inUse, &ldpcVectors.correction[0])
		return
	}
	g.iterateGo(s)
}
