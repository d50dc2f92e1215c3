package measured

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

const (
	maxTitleLines = 100
	maxLines      = maxMatrices // counted first, to refuse at once
	maxLineBytes  = 64 << 10
	columnHelp    = "h00_re, h00_im, h01_re, h01_im, h10_re, h10_im, h11_re, h11_im (receive then transmit; 0 is V), or h00 to h11 with cells such as 0.1+0.2j"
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

func (s *Set) parseCSV(text string) error {
	if strings.Count(text, "\n") > maxLines {
		return fmt.Errorf("there are more lines than the limit of %d", maxLines)
	}
	var (
		t         *table
		g         groups
		numbers   textfile.Numbers
		cells     []string
		commented []int // lines that would be rows without their #
		totals    []int
		pattern   = headerPattern(text)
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
			t, err = findHeader(line, pattern)
		case line[0] == '#' && !spreadsheetError.MatchString(line):
			if t.isRow(line[1:]) {
				commented = append(commented, number)
			}
		default:
			var complete bool
			if cells, complete = splitRow(cells, line, t.separator); !complete {
				line, rest = cutQuotedRow(text)
				cells, complete = splitRow(cells, line, t.separator)
			}
			if err = errOpenQuote; complete {
				err = t.addRow(&g, cells, &numbers)
			}
			if errors.Is(err, errTotals) {
				totals, err = append(totals, number), nil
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
	if len(totals) > 0 {
		s.warn("%s: left out %s, first on line %d", s.Path, plural(len(totals), "row of totals", "rows of totals"), totals[0])
	} else if t.summed {
		s.warn("%s: the last row is the sum of the others, and is read as a channel: if it holds totals, remove it or label it Total", s.Path)
	}
	if t.response != nil {
		return s.addResponses(g.entries)
	}
	s.Positions = g.positions()
	return nil
}

// spreadsheetError matches a first cell such as #N/A or #DIV/0!, in any language,
// which starts no comment.
var spreadsheetError = regexp.MustCompile(`^#(N/?[AVDB]|[A-Z/0¡]+[!?]|#+)[,;\t|]`)

// isRow reports whether line holds a matrix.
func (t *table) isRow(line string) bool {
	cells, _ := splitRow(nil, line, t.separator)
	trial := *t
	return len(cells) >= 4 && t.fits(cells) == nil && trial.read(cells, &textfile.Numbers{}) == nil
}

var (
	errNoHeader  = errors.New("there is no header row with the columns " + columnHelp + ", or " + responseHelp)
	errTotals    = errors.New("the row holds totals")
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

// splitRow returns the cells of a row, in the memory of cells, or false if a quoted cell goes on.
func splitRow(cells []string, line string, separator rune) (_ []string, complete bool) {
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
		cells = slices.AppendSeq(cells[:0], strings.FieldsSeq(line))
	default:
		cells = cells[:0]
		for cell := range strings.SplitSeq(line, string(separator)) {
			cells = append(cells, cell)
		}
	}
	for i, cell := range cells {
		cells[i] = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == '"' || r == '\u200b' })
	}
	return cells, true
}
