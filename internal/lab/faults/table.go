package faults

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/figure"
)

func table(limits []Limit) *figure.Table {
	t := &figure.Table{Columns: []string{
		"fault", "description", "unit", "survives", "delivered_share", "fails_at", "failed_delivered_share", "settings_that_survive",
	}}
	cells := func(s *Step) (size, share figure.Cell) {
		if s == nil {
			return figure.Float(math.NaN()), figure.Float(math.NaN())
		}
		return figure.Float(s.Size), figure.Float(float64(s.Delivered) / float64(s.Sent))
	}
	for _, l := range limits {
		survives, delivered := cells(l.Survived)
		fails, left := cells(l.Failed)
		var settings []string
		if l.Survived != nil {
			settings = l.Survived.Settings
		}
		fault := scale{}.ladder(l.Key)
		t.Add(figure.Text(l.Key), figure.Text(fault.name), figure.Text(fault.unit), survives, delivered, fails, left, figure.Text(strings.Join(settings, " ")))
	}
	return t
}

// markdown returns the limits as a table that reads well as plain text too.
func markdown(limits []Limit) string {
	describe := func(s *Step, none string) string {
		if s == nil {
			return none
		}
		return fmt.Sprintf("%s (%d%%)", number(s.Size), 100*s.Delivered/s.Sent)
	}
	rows := [][5]string{{"Fault", "--only", "Survives", "Fails at", "Unit"}}
	for _, l := range limits {
		failed := "none tried"
		if l.Survived == nil {
			failed = "ruled out"
		}
		fault := scale{}.ladder(l.Key)
		rows = append(rows, [5]string{fault.name, l.Key, describe(l.Survived, "-"), describe(l.Failed, failed), fault.unit})
	}
	var widths [5]int
	for _, row := range rows {
		for c, cell := range row {
			widths[c] = max(widths[c], len([]rune(cell)))
		}
	}
	var rule [5]string
	for c, width := range widths {
		rule[c] = strings.Repeat("-", width)
	}
	var text strings.Builder
	for _, row := range slices.Insert(rows, 1, rule) {
		for c, cell := range row {
			fmt.Fprintf(&text, "| %-*s ", widths[c], cell)
		}
		text.WriteString("|\n")
	}
	return text.String()
}
