package theory

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/polarsk/transceiver/polarsk"
)

// Bound is a bit error rate written as a weighted sum of pairwise error
// probabilities. Making one collects the pairs; it can then be evaluated at any
// SNR, from any goroutine.
type Bound struct {
	antennas int
	terms    []term
}

// term is the pairs that share Λ_V and Λ_H, with the share of bits they get wrong.
type term struct{ lambdaV, lambdaH, weight float64 }

// UnionBound returns the sum over every ordered pair of points, an upper bound
// on the bit error rate of ML. It exceeds 1 at low SNR. For more than 256 points
// that are not C_K, it merges pairs whose distances agree within 1%, which
// changes the result by less than 0.1%.
func UnionBound(c *polarsk.Constellation, ch Channel) (*Bound, error) {
	if err := ch.Validate(); err != nil {
		return nil, err
	}
	if c.Scheme() == polarsk.SchemePolarSK {
		return &Bound{ch.Antennas, ringTerms(c, linear(ch.XdB), meanGrayDistances(c.M()))}, nil
	}
	return &Bound{ch.Antennas, pointTerms(c.Points(), linear(ch.XdB))}, nil
}

// PaperBound returns the paper's tightened sum for C_K, which sends phase 0 on
// each feed and counts only the decided phases 0, 1, 3, 5, ..., M−1. Despite its
// name it is an approximation: the true error rate can be higher.
func PaperBound(c *polarsk.Constellation, ch Channel) (*Bound, error) {
	if err := ch.Validate(); err != nil {
		return nil, err
	}
	if c.Scheme() != polarsk.SchemePolarSK {
		return nil, fmt.Errorf("the paper's sum is defined for the scheme %v only, not %v", polarsk.SchemePolarSK, c.Scheme())
	}
	steps := []phaseStep{{}}
	for q := 1; q < c.M(); q += 2 {
		steps = append(steps, phaseStep{q, grayDistance(0, q)})
	}
	return &Bound{ch.Antennas, ringTerms(c, linear(ch.XdB), steps)}, nil
}

// BER returns the sum at the SNR ρ, in dB.
func (b *Bound) BER(snrDB float64) (ber float64) {
	quarter := linear(snrDB) / 4
	for _, t := range b.terms {
		ber += t.weight * pep(quarter*t.lambdaV, quarter*t.lambdaH, b.antennas)
	}
	return ber
}

// SNRdB returns the SNR at which the sum falls to ber. It is +Inf if that takes
// more than 300 dB, and -Inf if the sum is lower even at -100 dB.
func (b *Bound) SNRdB(ber float64) float64 {
	lo, hi := -100.0, 300.0
	if !(b.BER(hi) <= ber) {
		return math.Inf(1)
	}
	if b.BER(lo) < ber {
		return math.Inf(-1)
	}
	for hi-lo > 1e-6 {
		if mid := (lo + hi) / 2; b.BER(mid) > ber {
			lo = mid
		} else {
			hi = mid
		}
	}
	return hi
}

// DiversityOrder returns D in the asymptote (C·ρ)^−D. It is 2·N_R, unless X is 0
// and two points differ on one feed only (N_R), or two points coincide (0).
func (b *Bound) DiversityOrder() int {
	order, _ := b.leadingTerm()
	return order
}

// CodingGainDB returns C in the asymptote (C·ρ)^−D, in dB. It is -Inf if D is 0.
func (b *Bound) CodingGainDB() float64 {
	order, factor := b.leadingTerm()
	if order == 0 {
		return math.Inf(-1)
	}
	return -10 * math.Log10(factor) / float64(order)
}

// Asymptote returns the power law that BER approaches, from below, at high SNR.
func (b *Bound) Asymptote(snrDB float64) float64 {
	order, factor := b.leadingTerm()
	return factor * linear(-snrDB*float64(order))
}

// leadingTerm returns the asymptote as factor·ρ^−order.
func (b *Bound) leadingTerm() (order int, factor float64) {
	var sums [3]float64 // by the number of Λ that are not zero
	for _, t := range b.terms {
		paths, product := 0, t.weight
		for _, lambda := range [...]float64{t.lambdaV, t.lambdaH} {
			if lambda > 0 {
				paths++
				product *= power(4/lambda, b.antennas)
			}
		}
		sums[paths] += product
	}
	paths := 0
	for paths < 2 && sums[paths] == 0 {
		paths++
	}
	order = paths * b.antennas
	return order, sums[paths] * mathext.Beta(0.5, float64(order)+0.5) / (2 * math.Pi)
}

// MinProduct returns the least Λ_V·Λ_H among the pairs in the sum: the figure
// that the paper's Δε maximizes.
func (b *Bound) MinProduct() float64 {
	least := math.Inf(1)
	for _, t := range b.terms {
		least = min(least, t.lambdaV*t.lambdaH)
	}
	return least
}
