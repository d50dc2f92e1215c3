package measured

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/polarsk/transceiver/internal/textfile"
)

const (
	maxTitleLines = 100
	maxLines      = maxMatrices // counted first, to refuse at once
	maxLineBytes  = 64 << 10
	columnHelp    = "h00_re, h00_im, h01_re, h01_im, h10_re, h10_im, h11_re, h11_im (receive then transmit; 0 is V)"
)

func (s *Set) loadCSV() error {
	text, err := textfile.Read(s.Path, maxCSVBytes)
	if err != nil {
		return err
	}
	s.Files = []string{s.Path}
	if err := s.parseCSV(text); err != nil {
		return fmt.Errorf("%s: %w", s.Path, err)
	}
	return nil
}

// table is the layout that a header row gives.
type table struct {
	separator rune
	names     []string
	// parts[receive][transmit] holds the columns of the real and imaginary part.
	parts    [][2][2]int
	position int // -1 if there is no such column
}

func (s *Set) parseCSV(text string) error {
	if strings.Count(text, "\n") > maxLines {
		return fmt.Errorf("there are more lines than the limit of %d", maxLines)
	}
	var (
		t         *table
		g         groups
		numbers   textfile.Numbers
		commented []int // lines that would be rows without their #
	)
	for number := 1; text != ""; number++ {
		line, rest, _ := strings.Cut(text, "\n")
		var err error
		switch {
		case len(line) > maxLineBytes:
			err = fmt.Errorf("the row is longer than the limit of %s", textfile.Size(maxLineBytes))
		case strings.TrimSpace(line) == "":
		case t == nil && number > maxTitleLines:
			return errNoHeader
		case t == nil:
			t, err = findHeader(line)
		case line[0] == '#' && !spreadsheetError.MatchString(line):
			if t.isRow(line[1:]) {
				commented = append(commented, number)
			}
		default:
			cells, complete := splitRow(line, t.separator)
			if !complete {
				line, rest = cutQuotedRow(text)
				cells, complete = splitRow(line, t.separator)
			}
			if err = errOpenQuote; complete {
				err = t.addRow(&g, s.Path, cells, &numbers)
			}
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		text, number = rest, number+strings.Count(line, "\n")
	}
	switch {
	case t == nil:
		return errNoHeader
	case g.count == 0:
		return errors.New("there is no row after the header")
	case t.separator != ';' && numbers.Ambiguous() != "":
		return fmt.Errorf("the comma in %q could mark decimals or thousands: use decimal points and no thousands separators", numbers.Ambiguous())
	}
	if len(commented) > 0 {
		s.warn("%s: a # at the start makes a comment of %s, first on line %d", s.Path, plural(len(commented), "row of data", "rows of data"), commented[0])
	}
	s.Positions = g.positions
	return nil
}

// spreadsheetError matches a first cell such as #N/A or #DIV/0!, in any language,
// which starts no comment.
var spreadsheetError = regexp.MustCompile(`^#(N/?[AVDB]|[A-Z/0¡]+[!?]|#+)[,;\t|]`)

// isRow reports whether line holds a matrix.
func (t *table) isRow(line string) bool {
	var g groups
	cells, _ := splitRow(line, t.separator)
	return t.addRow(&g, "", cells, &textfile.Numbers{}) == nil && g.count > 0
}

var (
	errNoHeader  = errors.New("there is no header row with the columns " + columnHelp)
	errOpenQuote = errors.New("a quote is not closed")
)

// cutQuotedRow cuts text at the first line end outside quotes, or at the limit of a row.
func cutQuotedRow(text string) (row, rest string) {
	end, quoted := min(len(text), maxLineBytes), false
	for i := range end {
		if quoted = quoted != (text[i] == '"'); text[i] == '\n' && !quoted {
			return text[:i], text[i+1:]
		}
	}
	return text[:end], text[end:]
}

// splitRow returns the cells of a row, or false if a quoted cell goes on.
func splitRow(line string, separator rune) (cells []string, complete bool) {
	switch {
	case strings.Contains(line, `"`):
		r := csv.NewReader(strings.NewReader(line))
		r.Comma, r.TrimLeadingSpace = separator, separator != '\t'
		var err error
		if cells, err = r.Read(); errors.Is(err, csv.ErrQuote) && strings.Count(line, `"`)%2 == 1 {
			return nil, false
		} else if err == nil || err == io.EOF {
			break
		}
		cells = strings.Split(line, string(separator)) // a stray quote, such as an inch mark
	case separator == ' ':
		cells = strings.Fields(line)
	default:
		cells = strings.Split(line, string(separator))
	}
	for i, cell := range cells {
		cells[i] = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '"' || r == '\u200b' })
	}
	return cells, true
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
	if strings.Count(line, "h")+strings.Count(line, "H") < 4 {
		return nil, nil
	}
	for _, separator := range ",;\t| " {
		// NumPy writes its header as a comment.
		names, _ := splitRow(strings.TrimLeft(line, "# "), separator)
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
	t.parts = make([][2][2]int, min((lastRow-base+2)&^1, maxRows))
	for i := range 4 * len(t.parts) {
		r, tx, part := i/4, i/2%2, i%2
		column, ok := columns[key{r + base, tx + base, part}]
		if !ok {
			return nil, fmt.Errorf("the column h%d%d_%s is missing: a channel needs %s", r+base, tx+base, [2]string{"re", "im"}[part], columnHelp)
		}
		t.parts[r][tx][part] = column
	}
	if len(columns) > 4*len(t.parts) {
		return nil, fmt.Errorf("the columns are for more than 2 transmit feeds or %d receive channels: remove the others", maxRows)
	}
	return t, nil
}

func (t *table) addRow(g *groups, name string, cells []string, numbers *textfile.Numbers) error {
	filled := func(cell string) bool { return cell != "" }
	switch {
	case !slices.ContainsFunc(cells, filled) || slices.Equal(cells, t.names): // joined files repeat the header
		return nil
	case len(cells) > len(t.names) && slices.ContainsFunc(cells[len(t.names):], filled):
		return fmt.Errorf("the row has %d cells and the header %d: with decimal commas, separate the cells with semicolons", len(cells), len(t.names))
	case len(cells) < len(t.names) && slices.ContainsFunc(t.names[len(cells):], func(n string) bool { return t.separator == ' ' || columnPattern.MatchString(plainName(n)) }):
		return fmt.Errorf("the row has %d cells and the header %d: complete or remove it", len(cells), len(t.names))
	}
	h := make(Matrix, len(t.parts))
	for r, row := range t.parts {
		for tx, columns := range row {
			var x [2]float64
			for part, column := range columns {
				var err error
				if x[part], err = numbers.Parse(cells[column]); err != nil {
					return fmt.Errorf("column %s: %w", t.names[column], err)
				}
				if math.Abs(x[part]) > 1e100 {
					return fmt.Errorf("column %s: %g is too large for a channel gain", t.names[column], x[part])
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
