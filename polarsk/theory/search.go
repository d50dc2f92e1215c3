package theory

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/polarsk/transceiver/polarsk"
)

// MaxSearchBits limits a [Search], each of whose steps visits every pair of points.
const MaxSearchBits = 10

const maxEffort = 1000

// Search looks for the points and labels whose union bound reaches a given bit
// error rate at the lowest SNR. Every point keeps an energy of 1, so the total
// transmitted power is constant, as in C_K.
//
// It starts from each C_K of the same size, from QAM on each feed and from
// random points. It moves the points by L-BFGS, exchanges labels by simulated
// annealing, and shakes the best candidates out of their local minima. The
// result is a good local minimum and is not known to be optimal. The same fields
// give the same result on one architecture, however fast the machine.
type Search struct {
	Bits    int // from polarsk.MinBits to MaxSearchBits
	Channel Channel
	BER     float64 // from 1e-12 to 0.1
	Seed    uint64
	Effort  float64 // scales the work; 1 is a good default

	// Progress, if not nil, is told the share of the work that is done.
	Progress func(done float64)
}

// Validate reports whether s can run.
func (s Search) Validate() error {
	switch {
	case s.Bits < polarsk.MinBits || s.Bits > MaxSearchBits:
		return fmt.Errorf("the search takes %d to %d bits a symbol, not %d", polarsk.MinBits, MaxSearchBits, s.Bits)
	case !(s.BER >= 1e-12 && s.BER <= 0.1):
		return fmt.Errorf("the target bit error rate is %g: use 1e-12 to 0.1", s.BER)
	case !(s.Effort > 0 && s.Effort <= maxEffort):
		return fmt.Errorf("the effort is %g: use more than 0 and at most %d", s.Effort, maxEffort)
	}
	return s.Channel.Validate()
}

// candidate is a constellation with the SNR at which it reaches the target.
type candidate struct {
	points []point // indexed by label
	snrDB  float64
}

// searcher is a Search in progress. It counts work in evaluations of the bound.
type searcher struct {
	Search
	ctx    context.Context
	rng    *rand.Rand
	bound  *smoothBound
	budget float64
}

// Run returns the best constellation found. If ctx ends first, it returns the
// best so far together with the context's error.
func (s Search) Run(ctx context.Context) (*polarsk.Constellation, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	n := float64(int(1) << s.Bits)
	r := searcher{
		Search: s, ctx: ctx, rng: rand.New(rand.NewPCG(s.Seed, 0)), bound: newSmoothBound(s.Channel, s.Bits),
		budget: s.Effort * min(1e4*n, 7e8/(n*n+1000)),
	}
	pool, err := r.starts()
	if err != nil {
		return nil, err
	}
	// Each stage has the same share of the work, and the better half goes on.
	stages := math.Ceil(math.Log2(float64(len(pool)))) + 1
	for stage := 1.0; stage <= stages; stage++ {
		from, to := r.done(), stage/stages
		for i := range pool {
			pool[i] = r.improve(pool[i], from+(to-from)*float64(i+1)/float64(len(pool)))
		}
		slices.SortStableFunc(pool, func(a, b candidate) int { return cmp.Compare(a.snrDB, b.snrDB) })
		pool = pool[:(len(pool)+1)/2]
	}
	c, err := toConstellation(pool[0].points)
	return c, cmp.Or(err, ctx.Err())
}

func toConstellation(points []point) (*polarsk.Constellation, error) {
	vectors := make([]polarsk.Jones, len(points))
	for label, p := range points {
		vectors[label] = polarsk.Jones{V: complex64(complex(p[0], p[1])), H: complex64(complex(p[2], p[3]))}
	}
	return polarsk.NewConstellation(vectors)
}

func (r *searcher) done() float64 { return float64(r.bound.evaluations) / r.budget }

func (r *searcher) starts() ([]candidate, error) {
	const poolSize = 8
	var pool []candidate
	add := func(c *polarsk.Constellation, jitter float64) {
		points := make([]point, 1<<r.Bits)
		for label, p := range c.Points() {
			points[label] = point{float64(real(p.V)), float64(imag(p.V)), float64(real(p.H)), float64(imag(p.H))}
		}
		pool = append(pool, r.rate(r.shaken(points, jitter), 20))
	}
	known, err := structured(r.Bits, r.Channel)
	if err != nil {
		return nil, err
	}
	qam := known[len(known)-1]
	for _, c := range known[:len(known)-1] {
		add(c, 0)
	}
	// QAM points on one ray would meet on the sphere. The most jitter is random points.
	for jitter := 0.05; len(pool) < poolSize; jitter *= 3 {
		add(qam, jitter)
	}
	return pool, nil
}

// structured returns each C_K with so many bits, and then QAM on each feed.
func structured(bits int, ch Channel) (all []*polarsk.Constellation, _ error) {
	for k := 1 << (bits % 2); k <= polarsk.MaxK && 4*k <= 1<<bits; k *= 4 {
		m := int(math.Sqrt(float64(int(1) << bits / k)))
		// At X = 0 the paper's rings coincide, and no SNR is enough.
		c, err := polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, max(ch.XdB, -maxXdB)))
		if err != nil {
			return nil, err
		}
		all = append(all, c)
	}
	qam, err := polarsk.NewBaseline(polarsk.SchemeDualQAM, bits)
	return append(all, qam), err
}

// shaken returns a copy of points, moved by about jitter times their spacing.
func (r *searcher) shaken(points []point, jitter float64) []point {
	// The unit sphere in four dimensions has a volume of 2π².
	sigma := jitter * math.Cbrt(2*math.Pi*math.Pi/float64(len(points)))
	points = slices.Clone(points)
	for i := range points {
		for d := range points[i] {
			points[i][d] += sigma * r.rng.NormFloat64()
		}
		points[i].normalize()
	}
	return points
}

func (r *searcher) rate(points []point, nearSNRdB float64) candidate {
	return candidate{points, r.bound.snrFor(points, r.BER, nearSNRdB)}
}

// improve hops from one local minimum to the next until the share until of all
// the work is done, and returns the best.
func (r *searcher) improve(best candidate, until float64) candidate {
	const maxJitter, maxHeat, closeDB, steps = 0.45, 0.2, 0.03, 25
	for r.done() < until && r.ctx.Err() == nil {
		points := r.shaken(best.points, maxJitter*r.rng.Float64())
		heat := maxHeat * r.rng.Float64()
		for range 4 {
			r.bound.descend(points, best.snrDB, steps)
			if !r.bound.relabel(points, best.snrDB, heat, r.rng) || r.ctx.Err() != nil {
				break
			}
			heat = 0
		}
		next := r.rate(points, best.snrDB)
		// Only a candidate that comes close is worth taking to the bottom.
		if next.snrDB < best.snrDB+closeDB {
			r.bound.descend(points, next.snrDB, 4*steps)
			next = r.rate(points, next.snrDB)
		}
		if next.snrDB < best.snrDB {
			best = next
		}
		if r.Progress != nil {
			r.Progress(min(1, r.done()))
		}
	}
	return best
}
