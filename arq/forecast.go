package arq

// forecast bridges the time from a measurement to the frame that is chosen by it. With r the latest
// report, r′ the one before and m their running mean, all in dB, it expects
//
//	r + a·(r − m) + b·(r − r′)
//
// and fits a and b by least squares to what the frames then met. So it suits any latency and
// any speed of fading: slow fading gives a trend, b > 0, and fast fading the mean, a = −1.
type forecast struct {
	reports int
	latest  basis
	// then is the basis on which each of the last frames was sent, by its count.
	then [256]basis
	// The normal equations, with old reports forgotten.
	xx [2][2]float64
	xy [2]float64
}

type basis struct {
	count uint64
	snrDB float64
	x     [2]float64 // r − m and r − r′
}

// sent notes that the frame of a count leaves now.
func (f *forecast) sent(count uint64) {
	if f.reports > 0 {
		f.then[count%uint64(len(f.then))] = basis{count, f.latest.snrDB, f.latest.x}
	}
}

// add takes a report on the frame of a count.
func (f *forecast) add(count uint64, snrDB float64) {
	const memory = 200
	if count == f.latest.count {
		return
	}
	if was := f.then[count%uint64(len(f.then))]; was.count == count {
		for i, x := range was.x {
			f.xy[i] += x*(snrDB-was.snrDB) - f.xy[i]/memory
			for j, other := range was.x {
				f.xx[i][j] += x*other - f.xx[i][j]/memory
			}
		}
	}
	f.reports++
	meanDB, stepDB := f.latest.snrDB-f.latest.x[0], snrDB-f.latest.snrDB
	if meanDB += (snrDB - meanDB) / float64(min(f.reports, memory/2)); f.reports == 1 {
		stepDB = 0
	}
	f.latest = basis{count, snrDB, [2]float64{snrDB - meanDB, stepDB}}
}

// changeDB is what to add to the latest report.
func (f *forecast) changeDB() float64 {
	const ridge = 10 // dB², which keeps a and b near zero until the channel has moved
	p, q, s := f.xx[0][0]+ridge, f.xx[0][1], f.xx[1][1]+ridge
	a, b := s*f.xy[0]-q*f.xy[1], p*f.xy[1]-q*f.xy[0]
	return (a*f.latest.x[0] + b*f.latest.x[1]) / (p*s - q*q)
}
