package simd

import "slices"

// The LDPC kernels work on soft values: LLRs times LDPCScale, held as
// two's-complement bytes.
const (
	LDPCColumns    = 24 // blocks in a codeword
	LDPCMaxZ       = 81 // bits in a block
	LDPCScale      = 4
	LDPCInputLimit = 28 // the largest magnitude a received value should have

	// One check can outvote any input, however sure of itself that was.
	ldpcMessageLimit = 48

	ldpcMinDegree = 5 // the assembly unrolls three or four edges and loops over the rest
	ldpcMaxEdges  = 88
	ldpcVector    = 32
	ldpcLanes     = 96  // LDPCMaxZ in whole vectors
	ldpcPitch     = 128 // a block, its first vector once more, and padding
)

// ldpcCorrection stands for LDPCScale·ln(1 + exp(-x/LDPCScale)). Its value at x
// is the number of its steps that lie above x.
type ldpcCorrection [3]uint8

var (
	// ldpcRounded is that function, rounded.
	ldpcRounded = ldpcCorrection{1, 4, 9}
	// ldpcRaised makes up for the many inputs that a long check leaves out.
	ldpcRaised = ldpcCorrection{2, 4, 10}
)

// ldpcLongCheck is the mean degree above which a graph takes ldpcRaised.
const ldpcLongCheck = 8

// table returns the values at 0 to 15, once for each half of a vector.
func (c ldpcCorrection) table() (table [32]byte) {
	for _, step := range c {
		for x := range step {
			table[x]++
			table[16+x]++
		}
	}
	return table
}

// LDPCGraph is the decoding schedule of a quasi-cyclic code.
//
// A row leaves each of its blocks in the rotation in which it read it, followed by
// a copy of the first vector. The next row can so load any vector of its own
// rotation in one piece.
type LDPCGraph struct {
	z          int
	degrees    []uint8
	starts     []uint8               // each row's first edge
	edges      []ldpcEdge            // row by row, during an iteration
	checks     []ldpcEdge            // the same between iterations
	natural    [LDPCColumns]ldpcEdge // each block in its own order, between iterations
	first      [LDPCColumns]uint8    // the lane of its first bit then, from 1 to z
	inUse      [ldpcLanes]byte       // 0xff in the first z lanes
	correction ldpcCorrection
	table      [ldpcVector]byte // of the correction
}

// ldpcEdge holds offsets into LDPCState.posterior.
type ldpcEdge struct {
	read  [ldpcLanes / ldpcVector]uint16 // the vectors of one rotation
	write uint16                         // the block's start
}

// newLDPCEdge reads a block from the given lane on, which is above -z.
func newLDPCEdge(col, lane, z int) ldpcEdge {
	e := ldpcEdge{write: uint16(col * ldpcPitch)}
	for v := range e.read {
		e.read[v] = e.write + uint16((lane+z+v*ldpcVector)%z)
	}
	return e
}

// LDPCState is a decoder's memory. Messages beyond a block's length mean
// nothing, nor does the padding.
type LDPCState struct {
	posterior [LDPCColumns * ldpcPitch]byte
	messages  [ldpcMaxEdges][ldpcLanes]byte
}

// LDPCWord holds the soft values of a codeword in their own order, between
// margins for the kernels to run over.
type LDPCWord struct {
	bytes [ldpcLanes + LDPCColumns*LDPCMaxZ + ldpcLanes]byte
}

// Soft returns the values of a codeword with z bits in a block.
func (w *LDPCWord) Soft(z int) []byte { return w.bytes[ldpcLanes:][:LDPCColumns*z] }

// NewLDPCGraph returns the schedule for a base matrix of z×z blocks, in which
// -1 is a zero block and s joins check t to bit (t+s) mod z.
func NewLDPCGraph(z int, base [][LDPCColumns]int8) *LDPCGraph {
	if z < 1 || z > LDPCMaxZ || len(base) == 0 {
		panic("simd: LDPC matrix out of range")
	}
	g := &LDPCGraph{z: z, correction: ldpcRounded}
	var home [LDPCColumns]int // each block's rotation between iterations
	for _, row := range base {
		for col, shift := range row {
			if shift >= 0 {
				home[col] = int(shift) % z
			}
		}
	}
	for t := range z {
		g.inUse[t] = 0xff
	}
	for col, rotation := range home {
		g.first[col], g.natural[col] = uint8(z-rotation), newLDPCEdge(col, -rotation, z)
	}
	rotation := home
	for r, row := range base {
		before := len(g.edges)
		for _, col := range ldpcOrder(base, r) {
			shift := int(row[col]) % z
			g.edges = append(g.edges, newLDPCEdge(col, shift-rotation[col], z))
			g.checks = append(g.checks, newLDPCEdge(col, shift-home[col], z))
			rotation[col] = shift
		}
		degree := len(g.edges) - before
		if degree < ldpcMinDegree || len(g.edges) > ldpcMaxEdges {
			panic("simd: LDPC matrix out of range")
		}
		g.degrees, g.starts = append(g.degrees, uint8(degree)), append(g.starts, uint8(before))
	}
	if len(g.edges) > ldpcLongCheck*len(base) {
		g.correction = ldpcRaised
	}
	g.table = g.correction.table()
	return g
}

// ldpcOrder returns the columns of a row, those that have rested longest first. A
// load across two recent stores waits for both to reach the cache, so a row reads
// its blocks in this order and writes them in the opposite one.
func ldpcOrder(base [][LDPCColumns]int8, row int) (columns []int) {
	var rest [LDPCColumns]int
	for col, shift := range base[row] {
		if shift < 0 {
			continue
		}
		columns = append(columns, col)
		for rest[col] = 1; base[(row-rest[col]+len(base))%len(base)][col] < 0; {
			rest[col]++
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return rest[b] - rest[a] })
	return columns
}

// Load sets the posteriors of s to the values of w.
func (g *LDPCGraph) Load(s *LDPCState, w *LDPCWord) {
	if useAsm {
		ldpcLoadAsm(&s.posterior[0], &w.bytes[ldpcLanes], &g.first, g.z)
		return
	}
	g.loadGo(s, w)
}

// Store sets the values of w to the posteriors of s.
func (g *LDPCGraph) Store(w *LDPCWord, s *LDPCState) {
	if useAsm {
		ldpcStoreAsm(&w.bytes[ldpcLanes], &s.posterior[0], &g.natural[0].read[0], g.z)
		return
	}
	g.storeGo(w, s)
}

// Syndrome returns the parities of one row's checks on the signs of the
// posteriors, with check t in bit t%64 of word t/64. An erased bit counts as 0.
func (g *LDPCGraph) Syndrome(s *LDPCState, row int) (parities [2]uint64) {
	edges := g.checks[g.starts[row]:][:g.degrees[row]]
	if useAsm {
		parities[0], parities[1] = ldpcSyndromeAsm(&s.posterior[0], &edges[0].read[0], len(edges), &g.inUse)
		return parities
	}
	return g.syndromeGo(s, edges)
}

// Decode iterates on the loaded codeword until every check holds: at least once,
// and at most limit times.
func (g *LDPCGraph) Decode(s *LDPCState, limit int) (iterations int, ok bool) {
	clear(s.messages[:len(g.edges)])
	g.iterate(s)
	return g.converge(s, 1, limit)
}

// Resume goes on with a codeword that Decode or Resume left unsatisfied, after
// taking the values loaded in drop, its old inputs less its new ones, off its
// posteriors. These cannot be summed anew from the messages, which leave out
// those that saturated.
func (g *LDPCGraph) Resume(s, drop *LDPCState, limit int) (iterations int, ok bool) {
	SubtractSoft(s.posterior[:], s.posterior[:], drop.posterior[:])
	return g.converge(s, 0, limit)
}

func (g *LDPCGraph) converge(s *LDPCState, done, limit int) (iterations int, ok bool) {
	for iterations = done; !g.satisfied(s); iterations++ {
		if iterations >= limit {
			return iterations, false
		}
		g.iterate(s)
	}
	return iterations, true
}

func (g *LDPCGraph) satisfied(s *LDPCState) bool {
	if useAsm {
		return ldpcSatisfiedAsm(&s.posterior[0], &g.checks[0].read[0], g.degrees, &g.inUse)
	}
	return g.satisfiedGo(s)
}

func (g *LDPCGraph) iterate(s *LDPCState) {
	if useAsm {
		ldpcIterateAsm(&s.posterior[0], &s.messages[0][0], &g.edges[0].read[0], g.degrees, g.z, &g.table)
		return
	}
	g.iterateGo(s)
}
