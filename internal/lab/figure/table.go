package figure

import (
	"bytes"
	"encoding/csv"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/polarsk/transceiver/internal/simd"
)

// Table is rows of results, for a CSV file or a terminal.
type Table struct {
	Columns []string
	Rows    [][]Cell
}

// Cell is one value of a table.
type Cell struct{ full, short string }

// Text is a cell of words.
func Text(s string) Cell {
	if s != "" && strings.ContainsRune("=+-@\t\r", rune(s[0])) {
		return Cell{"'" + s, s} // a spreadsheet would run it as a formula
	}
	return Cell{s, s}
}

// Int is a cell with a count.
func Int(n int64) Cell {
	s := strconv.FormatInt(n, 10)
	return Cell{s, s}
}

// Float is a cell with a number. NaN and infinity mean unknown, and leave the
// CSV field empty.
func Float(x float64) Cell {
	if !simd.Finite(x) {
		return Cell{"", "-"}
	}
	short := strconv.FormatFloat(x, 'g', 4, 64)
	switch a := math.Abs(x); {
	case a >= 1e4 && a < 1e9:
		short = strconv.FormatFloat(x, 'f', 0, 64)
	case a > 0 && a < 0.1:
		short = strconv.FormatFloat(x, 'e', 2, 64)
	}
	return Cell{strconv.FormatFloat(x, 'g', 10, 64), short}
}

// Fixed is Float, which a person reads with so many decimals.
func Fixed(x float64, decimals int) Cell {
	c := Float(x)
	if c.full != "" {
		c.short = strconv.FormatFloat(math.Round(x*math.Pow10(decimals))/math.Pow10(decimals)+0, 'f', decimals, 64) // adding zero turns -0 into 0
	}
	return c
}

// String is the cell as a person reads it.
func (c Cell) String() string { return c.short }

// Add appends a row.
func (t *Table) Add(cells ...Cell) { t.Rows = append(t.Rows, cells) }

// CSV returns the table with a header row and ten significant digits.
func (t *Table) CSV() []byte {
	records := [][]string{nil}
	for _, c := range t.Columns {
		records[0] = append(records[0], Text(c).full)
	}
	for _, row := range t.Rows {
		record := make([]string, len(row))
		for i, c := range row {
			record[i] = c.full
		}
		records = append(records, record)
	}
	var buf bytes.Buffer
	_ = csv.NewWriter(&buf).WriteAll(records) // a buffer takes every write
	return buf.Bytes()
}

// String returns the table in aligned columns with rounded numbers.
func (t *Table) String() string {
	lines := strings.Builder{}
	lines.WriteString(strings.Join(t.Columns, "\t") + "\t\n")
	for _, row := range t.Rows {
		for _, c := range row {
			lines.WriteString(c.short + "\t")
		}
		lines.WriteByte('\n')
	}
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, _ = w.Write([]byte(lines.String())) // a builder takes every write
	_ = w.Flush()
	return out.String()
}
