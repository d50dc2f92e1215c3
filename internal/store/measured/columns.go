package measured

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// table is the layout that a header row gives.
type table struct {
	separator rune
	names     []string
	// parts[receive][transmit] holds the columns of the real and imaginary part.
	parts    [][2][2]int
	position int // -1 if there is no such column
	// response is set instead of parts for a CSV of responses.
	response *responseColumns
}

// columnPattern matches h01_re and Re(H01) once they are only letters and digits.
var columnPattern = regexp.MustCompile(`^(?:h(\d)(\d)(re|real|im|imag)|(re|real|im|imag)h(\d)(\d))$`)

func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// findHeader returns nil if the line is a title.
func findHeader(line string) (*table, error) {
	for _, separator := range ",;\t| " {
		// NumPy writes its header as a comment.
		names, _ := splitRow(strings.TrimLeft(line, "# "), separator)
		if t, err := newResponseTable(names, separator); t != nil || err != nil {
			return t, err
		}
		if len(slices.DeleteFunc(slices.Clone(names), func(n string) bool { return !columnPattern.MatchString(plainName(n)) })) >= 4 {
			return newTable(names, separator)
		}
	}
	return nil, nil
}

func newTable(names []string, separator rune) (*table, error) {
	type key struct{ receive, transmit, part int }
	t := &table{separator: separator, names: names, position: -1}
	columns := map[key]int{}
	base, lastRow := 1, 0 // indices count from 1, as in MATLAB, unless one is 0
	for column, name := range names {
		if plainName(name) == "position" {
			t.position = column
		}
		m := columnPattern.FindStringSubmatch(plainName(name))
		if m == nil {
			continue
		}
		k := key{receive: int((m[1] + m[5])[0] - '0'), transmit: int((m[2] + m[6])[0] - '0')}
		if (m[3] + m[4])[0] == 'i' {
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
		if !ok {
			return nil, fmt.Errorf("the column h%d%d_%s is missing: a channel needs %s", r+base, tx+base, [2]string{"re", "im"}[part], columnHelp)
		}
		t.parts[r][tx][part] = column
	}
	if len(columns) > 4*len(t.parts) {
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
	return t.separator == ' ' || columnPattern.MatchString(plainName(name))
}

func (t *table) number(cells []string, column int, numbers *textfile.Numbers) (float64, error) {
	x, err := numbers.Parse(cells[column])
	if err != nil {
		return 0, fmt.Errorf("column %s: %w", t.names[column], err)
	}
	if math.Abs(x) > 1e100 {
		return 0, fmt.Errorf("column %s: %g is too large for a channel", t.names[column], x)
	}
	return x, nil
}

func (t *table) addRow(g *groups, name string, cells []string, numbers *textfile.Numbers) error {
	filled := func(cell string) bool { return cell != "" }
	switch {
	case !slices.ContainsFunc(cells, filled) || slices.Equal(cells, t.names): // joined files repeat the header
		return nil
	case len(cells) > len(t.names) && slices.ContainsFunc(cells[len(t.names):], filled):
		return fmt.Errorf("the row has %d cells and the header %d: with decimal commas, separate the cells with semicolons", len(cells), len(t.names))
	case len(cells) < len(t.names) && slices.ContainsFunc(t.names[len(cells):], t.needs):
		return fmt.Errorf("the row has %d cells and the header %d: complete or remove it", len(cells), len(t.names))
	case t.response != nil:
		return t.addEntry(g, cells, numbers)
	}
	h := make(Matrix, len(t.parts))
	for r, row := range t.parts {
		for tx, columns := range row {
			var x [2]float64
			for part, column := range columns {
				var err error
				if x[part], err = t.number(cells, column, numbers); err != nil {
					return err
				}
			}
			h[r][tx] = complex(x[0], x[1])
		}
	}
	if t.position >= 0 {
		if t.position >= len(cells) || cells[t.position] == "" {
			return errors.New("the position is empty: fill it in on every row")
		}
		name += " position " + cells[t.position]
	}
	g.add(name, h)
	return nil
}
