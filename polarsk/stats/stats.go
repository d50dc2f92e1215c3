// Package stats puts 95% intervals on measured rates and means.
//
// Bit errors are not independent: a faded symbol or a failed frame loses many
// bits at once. A Tally therefore counts in clusters that are independent of
// each other, and takes its interval from the spread between them.
package stats

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	tail = 0.025 // each side of a 95% interval
	z95  = 1.959963984540054

	maxTrials = 1 << 48
)

// Tally counts errors in independent clusters of trials, such as the bits of a
// symbol or of a frame. The zero value is empty.
type Tally struct {
	Clusters    int64 `json:"clusters"`
	BadClusters int64 `json:"bad_clusters"` // those with at least one error
	Trials      int64 `json:"trials"`
	Errors      int64 `json:"errors"`
	Worst       int64 `json:"worst"` // most errors in one cluster
	// Sums over clusters of errors², errors·trials and trials².
	SumEE float64 `json:"sum_ee"`
	SumET float64 `json:"sum_et"`
	SumTT float64 `json:"sum_tt"`
}

// Add counts one cluster.
func (t *Tally) Add(errors, trials int64) { t.AddMany(1, errors, trials) }

// AddMany counts n clusters that each had the same errors and trials.
func (t *Tally) AddMany(n, errors, trials int64) {
	if n == 0 || trials == 0 {
		return
	}
	c, e, m := float64(n), float64(errors), float64(trials)
	t.Merge(Tally{
		Clusters: n, BadClusters: n * min(errors, 1), Trials: n * trials, Errors: n * errors, Worst: errors,
		SumEE: c * e * e, SumET: c * e * m, SumTT: c * m * m,
	})
}

// Merge adds the clusters of o.
func (t *Tally) Merge(o Tally) {
	t.Clusters += o.Clusters
	t.BadClusters += o.BadClusters
	t.Trials += o.Trials
	t.Errors += o.Errors
	t.Worst = max(t.Worst, o.Worst)
	t.SumEE += o.SumEE
	t.SumET += o.SumET
	t.SumTT += o.SumTT
}

// Valid tells whether counts that were read from a file are possible.
func (t Tally) Valid() bool {
	return 0 <= t.BadClusters && t.BadClusters <= t.Clusters && t.Clusters <= t.Trials && t.Trials <= maxTrials &&
		0 <= t.Worst && t.Worst <= t.Errors && t.Errors <= t.Trials && (t.Worst == 0) == (t.Errors == 0) &&
		(t.Clusters == 0) == (t.Trials == 0) && min(t.SumEE, t.SumET, t.SumTT) >= 0 &&
		max(t.SumEE, t.SumET, t.SumTT) <= 1.001*float64(t.Trials)*float64(t.Trials)
}

// Rate is errors per trial, or NaN without trials.
func (t Tally) Rate() float64 { return float64(t.Errors) / float64(t.Trials) }

// StdErr is the standard error of Rate, or NaN below two clusters.
func (t Tally) StdErr() float64 {
	if t.Clusters < 2 {
		return math.NaN()
	}
	p, c := t.Rate(), float64(t.Clusters)
	spread := max(0, t.SumEE-2*p*t.SumET+p*p*t.SumTT)
	return math.Sqrt(spread*c/(c-1)) / float64(t.Trials)
}

// Interval is a 95% interval for Rate, or NaN without trials.
//
// It is the Clopper-Pearson interval of the number of independent trials that
// would spread as widely as the clusters did. The upper end allows for one more
// cluster as bad as the worst seen. With no errors that cluster is taken to lose
// half its trials, as a symbol or frame does when it fails outright.
func (t Tally) Interval() (lo, hi float64) { return t.IntervalBeside(Tally{}) }

// IntervalBeside is Interval for a point of a curve. If t has no errors, the
// extra cluster is as bad as the worst of harder, a point that errs more.
func (t Tally) IntervalBeside(harder Tally) (lo, hi float64) {
	if t.Trials == 0 {
		return math.NaN(), math.NaN()
	}
	n, p := float64(t.Trials), t.Rate()
	extra := float64(cmp.Or(t.Worst, harder.Worst))
	if extra == 0 {
		extra = max(1, n/float64(t.Clusters)/2)
	}
	variance := p * (1 - p) // one cluster is worth one trial
	if t.Clusters > 1 {
		variance = math.Pow(t.StdErr()*student95(t.Clusters-1)/z95, 2)
	}
	if t.Errors > 0 {
		worth := float64(t.Clusters)
		if p < 1 {
			worth = min(n, p*(1-p)/variance)
		}
		lo = betaQuantile(p*worth, (1-p)*worth+1, tail)
	}
	if p == 1 {
		return lo, 1
	}
	total := n + extra
	q := (float64(t.Errors) + extra) / total
	variance = (variance*n*n + extra*extra*(1-q)*(1-q)) / (total * total)
	worth := min(total, q*(1-q)/variance)
	// A few clusters can be worth less than one error, which would pull the end down to the rate.
	return min(lo, p), max(p, betaQuantile(max(1, q*worth), (1-q)*worth, 1-tail))
}

// betaQuantile switches to the distribution's limits where the incomplete beta
// function no longer converges.
func betaQuantile(a, b, p float64) float64 {
	switch n := a + b; {
	case a > 1e4 && b > 1e4:
		return a/n + distuv.UnitNormal.Quantile(p)*math.Sqrt(a*b/(n+1))/n
	case a > b:
		return 1 - betaQuantile(b, a, 1-p)
	case b > 1e7:
		return mathext.GammaIncRegInv(a, p) / n
	}
	return mathext.InvRegIncBeta(a, b, p)
}

func student95(degrees int64) float64 {
	if degrees > 1e4 {
		return z95
	}
	return distuv.StudentsT{Sigma: 1, Nu: float64(degrees)}.Quantile(1 - tail)
}

// Mean averages independent values. To ask whether two candidates that ran on
// the same trials differ, add their differences and see whether Interval holds
// zero. The zero value is empty.
type Mean struct {
	N     int64   `json:"n"`
	Sum   float64 `json:"sum"`
	SumSq float64 `json:"sum_sq"`
}

// Add counts one value.
func (m *Mean) Add(x float64) { m.Merge(Mean{1, x, x * x}) }

// AddFinite counts x unless it is NaN or infinite, as an unknown measurement is.
func (m *Mean) AddFinite(x float64) {
	if x-x == 0 {
		m.Add(x)
	}
}

// Merge adds the values of o.
func (m *Mean) Merge(o Mean) {
	m.N += o.N
	m.Sum += o.Sum
	m.SumSq += o.SumSq
}

// Value is the mean, or NaN without values.
func (m Mean) Value() float64 { return m.Sum / float64(m.N) }

// Interval is Student's 95% interval for Value, or NaN below two values.
func (m Mean) Interval() (lo, hi float64) {
	if m.N < 2 {
		return math.NaN(), math.NaN()
	}
	n, mean := float64(m.N), m.Value()
	half := student95(m.N-1) * math.Sqrt(max(0, m.SumSq/n-mean*mean)/(n-1))
	return mean - half, mean + half
}

// Crossing returns the x at which a falling error-rate curve first reaches
// rate, interpolated on a logarithmic scale, or NaN when it does not.
func Crossing(x, rates []float64, rate float64) float64 {
	for i := 1; i < len(x); i++ {
		if a, b := rates[i-1], rates[i]; a > rate && b <= rate && b > 0 {
			return x[i-1] + (x[i]-x[i-1])*math.Log(a/rate)/math.Log(a/b)
		}
	}
	return math.NaN()
}
