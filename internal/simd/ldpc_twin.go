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

// magnitude is the absolute value of signed bytes, with 127 for -128.
func (x octet) magnitude() octet {
	m := x ^ x.negative() + x&octetSigns>>7
	return m - m&octetSigns>>7
}

// sorted returns the smaller and the larger of bytes below 128.
func (x octet) sorted(y octet) (low, high octet) {
	swap := (x | octetSigns - y).negative() & (x ^ y)
	return x ^ swap, y ^ swap
}

// correction looks bytes below 128 up in ldpcCorrection.
func (x octet) correction() octet {
	below := func(n octet) octet { return ^(x + (128-n)*octetOnes) & octetSigns >> 7 }
	return below(1) + below(4) + below(9)
}

// boxPlus returns the reliability of the sum of two bits, from theirs.
func (x octet) boxPlus(y octet) octet {
	low, high := x.sorted(y)
	result := (low + (high + low).correction()) | octetSigns - (high - low).correction()
	return result.negative() & result &^ octetSigns
}

// rotated reads eight of a block's posteriors, wrapping round its end.
func (s *LDPCState) rotated(at, z int) octet {
	return loadOctet(s.posterior[:], at) | loadOctet(s.posterior[:], at-z)
}

// satisfiedGo reports whether every check has even parity and no erased bit.
func (g *LDPCGraph) satisfiedGo(s *LDPCState) bool {
	edges := g.edges
	for _, degree := range g.degrees {
		for t := 0; t < g.z; t += 8 {
			parity, known := octet(0), octetSigns
			for _, e := range edges[:degree] {
				x := s.rotated(int(e.check)+t, g.z)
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

// iterateGo updates every row once. Each check combines its four weakest
// inputs by the sum-product rule, and ignores the magnitudes of the others.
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
			const largest, limit = ldpcLargest * octetOnes, ldpcMessageLimit * octetOnes
			parity, m1, m2, m3, m4 := octet(0), largest, largest, largest, largest
			for i, e := range row {
				q := s.rotated(int(e.read)+t, g.z).subSaturating(loadOctet(messages[i][:], t))
				q.store(messages[i][:], t)
				parity ^= q
				a := q.magnitude()
				m1, a = m1.sorted(a)
				m2, a = m2.sorted(a)
				m3, a = m3.sorted(a)
				m4, _ = m4.sorted(a)
			}
			c, rest := &checks[t/8], m2.boxPlus(m3.boxPlus(m4))
			c.parity, c.weakest = parity, m1
			c.toWeakest, _ = rest.sorted(limit)
			c.toOthers, _ = m1.boxPlus(rest).sorted(limit)
		}
		for i, e := range row {
			for t := 0; t < g.z; t += 8 {
				c, q := &checks[t/8], loadOctet(messages[i][:], t)
				r := (q.magnitude() ^ c.weakest).nonzero().negative().choose(c.toOthers, c.toWeakest)
				r = (c.parity ^ q).negative().choose((octetSigns-r)^octetSigns, r)
				p := q.addSaturating(r)
				unsaturated := (p ^ p.negative() ^ ^octetSigns).nonzero().negative()
				(r & unsaturated).store(messages[i][:], t)
				(p & loadOctet(g.inUse[:], t)).store(s.posterior[:], int(e.write)+t)
			}
		}
		edges, messages = edges[degree:], messages[degree:]
	}
}
