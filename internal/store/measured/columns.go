package measured

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// table is the layout that a header row gives.
type table struct {
	separator rune
	names     []string
	// parts[receive][transmit] holds the columns of the real and imaginary part, or with
	// whole set that of the complex number first.
	parts    [][2][2]int
	whole    bool
	position int // -1 if there is no such column
	// response is set instead of parts for a CSV of responses.
	response *responseColumns

	// The latest row, as a matrix or an entry of a response.
	row    [polarsk.MaxRows][2]complex128
	fields [responseFields]float64
	// sum is of the rows so far, and summed says that the latest equals that of those before.
	sum        [polarsk.MaxRows][2]complex128
	summed     bool
	firstLabel string
}

// columnPattern matches h01_re and Re(H01) once they are only letters and digits.
var columnPattern = regexp.MustCompile(`^(?:h(\d)(\d)(re|real|im|imag)|(re|real|im|imag)h(\d)(\d))$`)

// wholePattern has the groups of columnPattern, for a column of complex numbers.
var wholePattern = regexp.MustCompile(`^h(\d)(\d)()()()()$`)

// What spreadsheets and pandas call a row that sums up the others.
var (
	totalsLabel = regexp.MustCompile(`(?i)^(grand |sub-?)?(totals?|sum|summe|gesamt|ergebnis|somme|totale|合計|合计):?$|\stotal$`)
	meanLabel   = regexp.MustCompile(`(?i)^(mean|average|avg|mittelwert|moyenne):?$`)
)

func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// headerPattern prefers columns of real and imaginary parts: a title may name h00 to h11 too.
func headerPattern(text string) *regexp.Regexp {
	lines := 0
	for line := range strings.Lines(text) {
		if lines++; lines > maxTitleLines || len(line) > maxLineBytes {
			break
		}
		if t, err := findHeader(strings.TrimSuffix(line, "\n"), columnPattern); t != nil || err != nil {
			return columnPattern
		}
	}
	return wholePattern
}

// findHeader returns nil if the line is a title.
func findHeader(line string, pattern *regexp.Regexp) (*table, error) {
	for _, separator := range ",;\t| " {
		// NumPy writes its header as a comment.
		names, _ := splitRow(nil, strings.TrimLeft(line, "# "), separator)
		if t, err := newResponseTable(names, separator); t != nil || err != nil {
			return t, err
		}
		if len(matching(names, pattern)) >= 4 {
			return newTable(names, separator, pattern)
		}
	}
	return nil, nil
}

func matching(names []string, pattern *regexp.Regexp) []string {
	return slices.DeleteFunc(slices.Clone(names), func(n string) bool { return !pattern.MatchString(plainName(n)) })
}

func newTable(names []string, separator rune, pattern *regexp.Regexp) (*table, error) {
	type key struct{ receive, transmit, part int }
	t := &table{separator: separator, names: names, position: -1, whole: pattern == wholePattern}
	columns := map[key]int{}
	base, lastRow := 1, 0 // indices count from 1, as in MATLAB, unless one is 0
	for column, name := range names {
		if plainName(name) == "position" {
			t.position = column
		}
		m := pattern.FindStringSubmatch(plainName(name))
		if m == nil {
			continue
		}
		k := key{receive: int((m[1] + m[5])[0] - '0'), transmit: int((m[2] + m[6])[0] - '0')}
		if strings.HasPrefix(m[3]+m[4], "i") {
			k.part = 1
		}
		if _, twice := columns[k]; twice {
			return nil, fmt.Errorf("the column %q appears twice: remove one", name)
		}
		columns[k] = column
		base, lastRow = min(base, k.receive, k.transmit), max(lastRow, k.receive)
	}
	t.parts = make([][2][2]int, min((lastRow-base+2)&^1, polarsk.MaxRows))
	for i := range 4 * len(t.parts) {
		r, tx, part := i/4, i/2%2, i%2
		column, ok := columns[key{r + base, tx + base, part}]
		switch {
		case !ok && !t.whole:
			return nil, fmt.Errorf("the column h%d%d_%s is missing: a channel needs %s", r+base, tx+base, [2]string{"re", "im"}[part], columnHelp)
		case !ok && part == 0:
			return nil, fmt.Errorf("the column h%d%d is missing: a channel needs %s", r+base, tx+base, columnHelp)
		}
		t.parts[r][tx][part] = column
	}
	if len(columns) > 4*len(t.parts) || t.whole && len(columns) > 2*len(t.parts) {
		return nil, fmt.Errorf("the columns are for more than 2 transmit feeds or %d receive channels: remove the others", polarsk.MaxRows)
	}
	return t, nil
}

// needs reports whether a row is incomplete without a column.
func (t *table) needs(name string) bool {
	if t.response != nil {
		_, known := responseNames[plainName(name)]
		return known || t.separator == ' '
	}
	return t.separator == ' ' || columnPattern.MatchString(plainName(name)) || t.whole && wholePattern.MatchString(plainName(name))
}

func (t *table) number(cells []string, column int, numbers *textfile.Numbers) (z complex128, err error) {
	if t.whole {
		z, err = numbers.Complex(cells[column])
	} else {
		var x float64
		x, err = numbers.Parse(cells[column])
		z = complex(x, 0)
	}
	if err != nil {
		return 0, fmt.Errorf("column %s: %w", t.names[column], err)
	}
	if size := max(math.Abs(real(z)), math.Abs(imag(z))); size > 1e100 {
		return 0, fmt.Errorf("column %s: %g is too large for a channel", t.names[column], size)
	}
	return z, nil
}

func filled(cell string) bool { return cell != "" }

func (t *table) fits(cells []string) error {
	switch {
	case len(cells) > len(t.names) && slices.ContainsFunc(cells[len(t.names):], filled):
		return fmt.Errorf("the row has %d cells and the header %d: with decimal commas, separate the cells with semicolons", len(cells), len(t.names))
	case len(cells) < len(t.names) && slices.ContainsFunc(t.names[len(cells):], t.needs):
		return fmt.Errorf("the row has %d cells and the header %d: complete or remove it", len(cells), len(t.names))
	}
	return nil
}

// read sets t.row or t.fields.
func (t *table) read(cells []string, numbers *textfile.Numbers) error {
	if t.response != nil {
		return t.readEntry(cells, numbers)
	}
	for r, row := range t.parts {
		for tx, columns := range row {
			re, err := t.number(cells, columns[0], numbers)
			var im complex128
			if err == nil && !t.whole {
				im, err = t.number(cells, columns[1], numbers)
			}
			if err != nil {
				return err
			}
			t.row[r][tx] = re + 1i*im
		}
	}
	return nil
}

func (t *table) addRow(g *groups, cells []string, numbers *textfile.Numbers) error {
	first := slices.IndexFunc(cells, filled)
	if first < 0 || slices.EqualFunc(cells, t.names, strings.EqualFold) { // joined files repeat the header
		return nil
	}
	var position string
	if t.position >= 0 && t.position < len(cells) {
		position = cells[t.position]
	}
	label := cmp.Or(position, cells[first])
	if g.count == 0 {
		t.firstLabel = label
	}
	words := label[len(label)-1] > '9' && !strings.EqualFold(label, t.firstLabel)
	if words && totalsLabel.MatchString(label) {
		return errTotals
	}
	err := t.fits(cells)
	if err == nil {
		err = t.read(cells, numbers)
	}
	// A trace may be called avg too, so the numbers decide.
	if words && meanLabel.MatchString(label) && (err != nil || t.response == nil && g.count > 1 && t.isSum(1/float64(g.count))) {
		return errTotals
	} else if err != nil {
		return err
	}
	if t.response != nil {
		return t.addEntry(g)
	}
	t.summed = g.count > 1 && t.isSum(1)
	for r := range t.parts {
		t.sum[r][0], t.sum[r][1] = t.sum[r][0]+t.row[r][0], t.sum[r][1]+t.row[r][1]
	}
	switch {
	case t.position >= 0 && position == "" && t.summed:
		return errTotals
	case t.position >= 0 && position == "":
		return errors.New("the position is empty: fill it in on every row")
	}
	g.add(position, t.row[:len(t.parts)])
	return nil
}

// isSum reports whether the latest row is the sum of those before times scale, but for rounding.
func (t *table) isSum(scale float64) bool {
	var miss, size float64
	for r := range t.parts {
		for tx, z := range t.row[r] {
			miss, size = miss+simd.Abs2(z-simd.Scaled(t.sum[r][tx], scale)), size+simd.Abs2(z)
		}
	}
	return miss < 1e-4*size
}
