package paper

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk/stats"
)

const (
	// minErrors is about how many wrong symbols a claim must rest on.
	minErrors      = 10
	maxClaimsBytes = 1 << 20
)

// claim records a number. NaN means that this run was too short to tell.
func (s *study) claim(value float64, format string, args ...any) {
	if s.err == nil {
		s.claims.Add(figure.Text(s.part), figure.Text(fmt.Sprintf(format, args...)), figure.Float(value))
	}
}

// resolved returns a simulated error rate, or NaN if it is too low for this run
// to measure. Symbols err at twice the rate of bits, or more.
func (s *study) resolved(rate float64) float64 {
	if 2*rate*float64(s.Symbols) < minErrors {
		return math.NaN()
	}
	return rate
}

// snrAt is the SNR at which a simulated curve reaches an error rate.
func (s *study) snrAt(curve figure.Series, rate float64) float64 {
	return stats.Crossing(curve.X, curve.Y, s.resolved(rate))
}

// withEarlierClaims returns the CSV text with the rows added that the file at
// path has for other parts, whose figures are still in the folder too.
func withEarlierClaims(path string, text []byte) []byte {
	earlierText, err := textfile.Read(path, maxClaimsBytes)
	if err != nil {
		return text
	}
	rows, _ := csv.NewReader(bytes.NewReader(text)).ReadAll() // it was just written
	earlier, _ := csv.NewReader(strings.NewReader(earlierText)).ReadAll()
	if len(earlier) == 0 || !slices.Equal(earlier[0], rows[0]) {
		return text
	}
	earlier = slices.DeleteFunc(earlier[1:], func(old []string) bool {
		return slices.ContainsFunc(rows, func(row []string) bool { return row[0] == old[0] })
	})
	rows, order := append(rows, earlier...), Parts()
	slices.SortStableFunc(rows[1:], func(a, b []string) int { return slices.Index(order, a[0]) - slices.Index(order, b[0]) })
	var all bytes.Buffer
	_ = csv.NewWriter(&all).WriteAll(rows) // a buffer takes every write
	return all.Bytes()
}
