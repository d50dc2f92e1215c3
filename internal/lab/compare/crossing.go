package compare

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/polarsk/transceiver/internal/store/run"
)

// sorted returns the points by rising value.
func (c curve) sorted() []point {
	return slices.SortedStableFunc(slices.Values(c.Points), func(a, b point) int { return cmp.Compare(a.x, b.x) })
}

// crossing returns where a curve passes the target for good, and where its lower and upper
// limits do. Between two points it follows a straight line on a probit scale, on which a
// waterfall is nearly straight. Beside a point where no frame failed, or all did, the shape
// is not known, and the interval then reaches to that point.
func crossing(points []point, t Target) interval {
	points = slices.Clone(points)
	if len(points) > 0 && points[0].Rates[t.Rate].Value < points[len(points)-1].Rates[t.Rate].Value {
		slices.Reverse(points) // so that the curve falls
	}
	// A point without errors has a wide limit, but is no worse than the one before.
	for i := 1; i < len(points); i++ {
		if r := points[i].Rates[t.Rate]; r.Value == 0 {
			r.Hi = min(r.Hi, points[i-1].Rates[t.Rate].Hi)
			points[i].Rates = map[Rate]interval{t.Rate: r}
		}
	}
	// passes returns the last point that lies above the target, if another follows it.
	passes := func(rate func(interval) run.Float) (x run.Float, before, after point) {
		for i := len(points) - 1; i >= 0; i-- {
			if float64(rate(points[i].Rates[t.Rate])) <= t.Value {
				continue
			} else if i == len(points)-1 {
				break
			}
			before, after = points[i], points[i+1]
			a, b := probit(before, t, rate), probit(after, t, rate)
			part := (a - distuv.UnitNormal.Quantile(t.Value)) / (a - b)
			return run.Float(before.x + max(0, min(1, part))*(after.x-before.x)), before, after
		}
		return run.Unknown(), before, after
	}
	value, _, _ := passes(func(i interval) run.Float { return i.Value })
	early, before, after := passes(func(i interval) run.Float { return i.Lo })
	if early.Known() && after.Rates[t.Rate].Value == 0 {
		early = run.Float(before.x)
	}
	late, before, after := passes(func(i interval) run.Float { return i.Hi })
	if late.Known() && before.FramesOK == 0 && t.Rate != RawBER {
		late = run.Float(after.x)
	}
	if len(points) > 1 && points[0].x > points[1].x {
		early, late = late, early
	}
	return interval{value, early, late}
}

// probit keeps a rate of 0 or 1 a little inside the limit that the point has for it.
func probit(p point, t Target, rate func(interval) run.Float) float64 {
	const inside = 0.1
	r := p.Rates[t.Rate]
	v := float64(rate(r))
	switch {
	case v <= 0:
		v = inside * min(float64(r.Hi), t.Value)
	case v >= 1:
		v = 1 - inside*min(1-float64(r.Lo), 1-t.Value)
	}
	return distuv.UnitNormal.Quantile(v)
}
