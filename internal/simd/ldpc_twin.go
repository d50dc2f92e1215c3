package simd

import "encoding/binary"

// The portable LDPC decoder works on eight checks at once, one in each byte of
// a word.
type octet uint64

const (
	octetOnes  octet = 0x0101010101010101
	octetSigns       = 0x80 * octetOnes
)

func loadOctet(b []byte, at int) octet { return octet(binary.LittleEndian.Uint64(b[at : at+8])) }

func (x octet) store(b []byte, at int) { binary.LittleEndian.PutUint64(b[at:at+8], uint64(x)) }

// negative is 0xff in each byte whose sign bit is set.
func (x octet) negative() octet { return x & octetSigns >> 7 * 0xff }

// nonzero has the sign bit set in each byte that is not 0.
func (x octet) nonzero() octet { return (x&^octetSigns + ^octetSigns | x) & octetSigns }

// choose takes from a where x is 0xff and from b where it is 0.
func (x octet) choose(a, b octet) octet { return b ^ (a^b)&x }

// addSaturating adds signed bytes.
func (x octet) addSaturating(y octet) octet {
	sum := (x&^octetSigns + y&^octetSigns) ^ (x^y)&octetSigns
	return ((x ^ sum) &^ (x ^ y)).negative().choose(^octetSigns+x&octetSigns>>7, sum)
}

// subSaturating subtracts signed bytes.
func (x octet) subSaturating(y octet) octet {
	difference := (x | octetSigns - y&^octetSigns) ^ (x^^y)&octetSigns
	return ((x ^ difference) & (x ^ y)).negative().choose(^octetSigns+x&octetSigns>>7, difference)
}

// absolute is the absolute value of signed bytes, as unsigned ones.
func (x octet) absolute() octet { return x ^ x.negative() + x&octetSigns>>7 }

// magnitude is absolute with 127 for -128.
func (x octet) magnitude() octet {
	m := x.absolute()
	return m - m&octetSigns>>7
}

// sorted returns the smaller and the larger of bytes below 128.
func (x octet) sorted(y octet) (low, high octet) {
	swap := (x | octetSigns - y).negative() & (x ^ y)
	return x ^ swap, y ^ swap
}

// less subtracts bytes below 128, and stops at 0.
func (x octet) less(y octet) octet {
	difference := x | octetSigns - y
	return difference.negative() & difference &^ octetSigns
}

// at returns the correction for each byte of x.
func (c ldpcCorrection) at(x octet) octet {
	below := func(n uint8) octet { return ^(x&^octetSigns + octet(128-n)*octetOnes | x) & octetSigns >> 7 }
	return below(c[0]) + below(c[1]) + below(c[2])
}

// boxPlus returns the reliability of the sum of two bits, from theirs:
// min(x, y) + c(x + y) − c(|x − y|), and at least 0.
func (c ldpcCorrection) boxPlus(x, y octet) octet {
	low, high := x.sorted(y)
	return (low + c.at(high+low)).less(c.at(high - low))
}

// boxPlusStrong is boxPlus for sorted values whose sum is seldom small enough
// for its correction to matter.
func (c ldpcCorrection) boxPlusStrong(low, high octet) octet { return low.less(c.at(high - low)) }

// weakInputs are four small magnitudes among a check's inputs, which come in
// pairs: the three least of the pairs' smaller ones, and the least of their
// larger ones. These include the three least of all and usually the fourth, for
// about half the comparisons that sorting takes.
type weakInputs struct{ first, second, third, loser octet }

// insert takes in the smaller of a pair, or an input that has no partner.
func (w *weakInputs) insert(x octet) {
	w.first, x = w.first.sorted(x)
	w.second, x = w.second.sorted(x)
	w.third, _ = w.third.sorted(x)
}

// rotated reads the posteriors of eight checks of an edge, from check t on.
func (s *LDPCState) rotated(e *ldpcEdge, t int) octet {
	return loadOctet(s.posterior[:], int(e.read[uint(t)/ldpcVector])+t&(ldpcVector-1))
}

// extend repeats the start of a block after its z values.
func extend(block []byte, z int) { *(*[ldpcVector]byte)(block[z:]) = [ldpcVector]byte(block) }

func (g *LDPCGraph) loadGo(s *LDPCState, w *LDPCWord) {
	for col, first := range g.first {
		block, soft := s.posterior[col*ldpcPitch:], w.Soft(g.z)[col*g.z:][:g.z]
		copy(block, soft[copy(block[first:g.z], soft):])
		extend(block, g.z)
	}
}

func (g *LDPCGraph) storeGo(w *LDPCWord, s *LDPCState) {
	for col, first := range g.first {
		block, soft := s.posterior[col*ldpcPitch:], w.Soft(g.z)[col*g.z:][:g.z]
		copy(soft[copy(soft, block[first:g.z]):], block)
	}
}

func (g *LDPCGraph) syndromeGo(s *LDPCState, edges []ldpcEdge) (parities [2]uint64) {
	const collect = 0x0102040810204080 // moves the low bit of byte i to bit 56+i
	for t := 0; t < g.z; t += 8 {
		var parity octet
		for i := range edges {
			parity ^= s.rotated(&edges[i], t)
		}
		parities[t/64] |= uint64(parity&loadOctet(g.inUse[:], t)&octetSigns>>7*collect>>56) << (t % 64)
	}
	return parities
}

// satisfiedGo reports whether every check has even parity and no erased bit.
func (g *LDPCGraph) satisfiedGo(s *LDPCState) bool {
	edges := g.checks
	for _, degree := range g.degrees {
		for t := 0; t < g.z; t += 8 {
			parity, known := octet(0), octetSigns
			for i := range edges[:degree] {
				x := s.rotated(&edges[i], t)
				parity ^= x
				known &= x.nonzero()
			}
			if (parity|^known)&octetSigns&loadOctet(g.inUse[:], t) != 0 {
				return false
			}
		}
		edges = edges[degree:]
	}
	return true
}

// iterateGo updates every row once. Each check combines its weakInputs by the
// sum-product rule, and ignores the magnitudes of the others. The edges pair up
// in their order, and in a row of odd degree the third has no partner.
//
// A message that saturates its posterior is forgotten. Taking it back in the
// next iteration would remove more than it added, and a few such losses turn a
// nearly decoded word into hundreds of errors.
func (g *LDPCGraph) iterateGo(s *LDPCState) {
	var checks [ldpcLanes / 8]struct{ parity, weakest, toWeakest, toOthers octet }
	edges, messages := g.edges, s.messages[:]
	for _, degree := range g.degrees {
		row := edges[:degree]
		for t := 0; t < g.z; t += 8 {
			const largest, limit = 127 * octetOnes, ldpcMessageLimit * octetOnes
			parity, weak := octet(0), weakInputs{largest, largest, largest, largest}
			magnitude := func(i int) octet {
				q := s.rotated(&row[i], t).subSaturating(loadOctet(messages[i][:], t))
				q.store(messages[i][:], t)
				parity ^= q
				return q.magnitude()
			}
			for i := 0; i < len(row); i++ {
				low := magnitude(i)
				if i != 2 || len(row)%2 == 0 {
					i++
					var high octet
					low, high = low.sorted(magnitude(i))
					weak.loser, _ = weak.loser.sorted(high)
				}
				weak.insert(low)
			}
			c, f := &checks[t/8], g.correction
			c.parity, c.weakest = parity, weak.first
			c.toWeakest, _ = f.boxPlus(f.boxPlusStrong(weak.second, weak.third), weak.loser).sorted(limit)
			c.toOthers = f.boxPlus(weak.first, c.toWeakest)
		}
		for i, e := range row {
			for t := 0; t < g.z; t += 8 {
				c, q := &checks[t/8], loadOctet(messages[i][:], t)
				r := (q.magnitude() ^ c.weakest).nonzero().negative().choose(c.toOthers, c.toWeakest)
				r = (c.parity ^ q).negative().choose((octetSigns-r)^octetSigns, r)
				q.addSaturating(r).store(s.posterior[:], int(e.write)+t)
				saturates := ((q.absolute() + c.toOthers) &^ c.parity).negative()
				(r &^ saturates).store(messages[i][:], t)
			}
			extend(s.posterior[e.write:], g.z)
		}
		edges, messages = edges[degree:], messages[degree:]
	}
}
