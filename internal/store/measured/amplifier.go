package measured

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

const (
	maxAmplifierBytes = 1 << 20
	amplifierHelp     = "input_dbm, output_dbm (or gain_db) and, if it was measured, phase_deg"
)

// The columns of a power sweep, by their plainName.
var (
	inputColumn  = regexp.MustCompile(`^p?in(put)?(power)?(db[mw]?|dbfs)?$`)
	outputColumn = regexp.MustCompile(`^p?out(put)?(power)?(db[mw]?|dbfs)?$`)
	gainColumn   = regexp.MustCompile(`^gain(db)?$`)
	phaseColumn  = regexp.MustCompile(`^(phase|ampm)(shift)?(deg|degrees?|rad|radians?)?$`)
)

// LoadAmplifier reads a CSV of an amplifier's power sweep, whose rows may come in any order.
func LoadAmplifier(path string) (hwsim.AmplifierTable, error) {
	table, err := textfile.Parse(path, maxAmplifierBytes, parseAmplifier)
	if err != nil {
		return nil, err
	}
	return *table, nil
}

// sweepColumns has the place of each column, or -1.
type sweepColumns struct {
	separator                  rune
	names                      []string
	input, output, gain, phase int
}

// findSweepHeader returns nil if the line is a title.
func findSweepHeader(line string) *sweepColumns {
	for _, separator := range ",;\t| " {
		names, _ := splitRow(nil, strings.TrimLeft(line, "# "), separator)
		place := func(pattern *regexp.Regexp) int {
			return slices.IndexFunc(names, func(name string) bool { return pattern.MatchString(plainName(name)) })
		}
		c := sweepColumns{separator, names, place(inputColumn), place(outputColumn), place(gainColumn), place(phaseColumn)}
		if c.input >= 0 && max(c.output, c.gain) >= 0 {
			return &c
		}
	}
	return nil
}

func (c *sweepColumns) read(line string, numbers *textfile.Numbers) (p hwsim.AmplifierPoint, err error) {
	cells, _ := splitRow(nil, line, c.separator)
	if len(cells) > len(c.names) && strings.Join(cells[len(c.names):], "") != "" {
		return p, fmt.Errorf("there are %d cells for %d columns: with decimal commas, put semicolons between the cells", len(cells), len(c.names))
	}
	number := func(column int) float64 {
		if column < 0 || err != nil {
			return 0
		}
		if column >= len(cells) {
			err = fmt.Errorf("the row ends before the column %s", c.names[column])
			return 0
		}
		v, failed := numbers.Parse(cells[column])
		if failed != nil {
			err = fmt.Errorf("column %s: %w", c.names[column], failed)
		}
		return v
	}
	if p = (hwsim.AmplifierPoint{InputDB: number(c.input), OutputDB: number(c.output), PhaseDeg: number(c.phase)}); c.output < 0 {
		p.OutputDB = p.InputDB + number(c.gain)
	}
	if c.phase >= 0 && strings.Contains(plainName(c.names[c.phase]), "rad") {
		p.PhaseDeg *= 180 / math.Pi
	}
	return p, err
}

func parseAmplifier(text string) (*hwsim.AmplifierTable, error) {
	var (
		columns *sweepColumns
		numbers textfile.Numbers
		table   hwsim.AmplifierTable
	)
	for i, line := range strings.Split(text, "\n") {
		switch {
		case columns == nil && i < maxTitleLines:
			columns = findSweepHeader(line)
		case columns != nil && strings.Trim(line, " \t"+string(columns.separator)) != "" && line[0] != '#':
			p, err := columns.read(line, &numbers)
			if err != nil {
				return nil, fmt.Errorf("line %d: %w", i+1, err)
			}
			table = append(table, p)
		}
	}
	if columns == nil {
		return nil, errors.New("there is no header row with the columns " + amplifierHelp)
	}
	slices.SortStableFunc(table, func(a, b hwsim.AmplifierPoint) int { return cmp.Compare(a.InputDB, b.InputDB) })
	for i := 1; i < len(table); i++ { // an analyser wraps the phase at ±180°
		table[i].PhaseDeg = table[i-1].PhaseDeg + math.Remainder(table[i].PhaseDeg-table[i-1].PhaseDeg, 360)
	}
	return &table, table.Validate()
}
