package textfile

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func checkShortcut(t *testing.T, text string) (taken bool) {
	t.Helper()
	x, mark, taken := parseShort(text)
	if want, wantMark, err := parseAny(text); taken && (err != nil || math.Float64bits(x) != math.Float64bits(want) || mark != wantMark) {
		t.Errorf("%q is %v with mark %q, want %v, %q, %v", text, x, mark, want, wantMark, err)
	}
	return taken
}

func TestShortNumbersRoundAsStrconvDoes(t *testing.T) {
	random, taken := rand.New(rand.NewPCG(1, 2)), 0
	const count = 20_000
	for i := range count {
		text := strconv.FormatFloat(random.NormFloat64()*math.Pow10(random.IntN(40)-20), "eEfg"[i%4], random.IntN(18), 64)
		if i%3 == 0 {
			text = strings.Replace(text, ".", ",", 1)
		}
		if checkShortcut(t, text) {
			taken++
		}
	}
	if taken < count/3 {
		t.Errorf("only %d of %d numbers took the shortcut", taken, count)
	}
}

func FuzzShortNumber(f *testing.F) {
	for _, text := range []string{"", "-", ".", "-0", "+.5", "5.", "1e", "1e+", "1e1_0", "1.2.3", "1,5E+001", "9007199254740993", "1e23"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) { checkShortcut(t, text) })
}
