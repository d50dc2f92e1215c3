package paper

import (
	"context"
	"encoding/csv"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

func readCSV(t *testing.T, path string) [][]string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestDrawsEveryFigure(t *testing.T) {
	dir := t.TempDir()
	opt := Options{
		Dir: dir, Formats: []figure.Format{figure.SVG}, Symbols: 3000, Seed: 1,
		Measured: [][][2]complex128{{{1, 0.3}, {0.3i, 1}}}, MeasuredXdB: -10.5,
	}
	if _, err := Draw(t.Context(), opt); err != nil {
		t.Fatal(err)
	}
	images, _ := filepath.Glob(filepath.Join(dir, "*.svg"))
	if len(images) != 27 {
		t.Errorf("%d figures: %v", len(images), images)
	}
	for _, image := range images {
		if rows := readCSV(t, figure.CSVPath(image)); len(rows) < 10 {
			t.Errorf("%s has %d rows of data", image, len(rows))
		}
	}

	claims := map[string]float64{}
	for _, row := range readCSV(t, filepath.Join(dir, "claims.csv")) {
		claims[row[1]], _ = strconv.ParseFloat(row[2], 64)
	}
	for quantity, want := range map[string][2]float64{
		"C2, M = 4, Nr = 2: slope of the union bound from 50 to 60 dB": {3.99, 4.01},
		"ml, M = 4, Nr = 1: best Δε, against a root of 0.309":          {0.29, 0.33},
		"C1, M = 8, Nr = 1: average flops of QR-aided ML":              {1876, 1876},
		"C1, M = 8, Nr = 1: average flops of SD":                       {200, 350},
		"C2, M = 8, Nr = 1: error rate of SIC over SD at X = -30 dB":   {0.8, 2},
	} {
		if got := claims[quantity]; got < want[0] || got > want[1] {
			t.Errorf("%s is %g, want %v", quantity, got, want)
		}
	}
}

func TestClaimsNeedEnoughErrorsAndOutliveOtherParts(t *testing.T) {
	opt := Options{Dir: t.TempDir(), Symbols: 5000, Seed: 1}
	for _, part := range []string{"detectors", "bounds", "bounds"} {
		opt.Only = []string{part}
		if _, err := Draw(t.Context(), opt); err != nil {
			t.Fatal(err)
		}
	}
	rows := readCSV(t, filepath.Join(opt.Dir, "claims.csv"))
	if len(rows) != 1+10+12 || rows[1][0] != "bounds" || rows[11][1] != "C1, M = 4, Nr = 1: loss of SIC at 1e-03 (dB)" {
		t.Fatalf("the claims are %q", rows)
	}
	if lossDB, _ := strconv.ParseFloat(rows[11][2], 64); lossDB < 6 || lossDB > 12 {
		t.Errorf("%q", rows[11])
	}
	for _, row := range rows {
		if strings.Contains(row[1], "1e-05") && row[2] != "" {
			t.Errorf("5000 symbols cannot show %q", row)
		}
	}
}

type cancelOnWrite context.CancelFunc

func (cancel cancelOnWrite) Write(p []byte) (int, error) {
	cancel()
	return len(p), nil
}

func TestInterruptLeavesOnlyFinishedFigures(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	dir := t.TempDir()
	_, err := Draw(ctx, Options{Dir: dir, Formats: []figure.Format{figure.SVG}, Symbols: 1000, Only: []string{"detectors"}, Log: cancelOnWrite(cancel)})
	images, _ := filepath.Glob(filepath.Join(dir, "*.svg"))
	if !errors.Is(err, context.Canceled) || len(images) != 1 {
		t.Errorf("got %v and %v", err, images)
	}
}

func TestInputsAreNotOverwritten(t *testing.T) {
	dir := t.TempDir()
	input := filepath.Join(dir, "constellation-c1.csv")
	if err := os.WriteFile(input, []byte("mine\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	_, err := Draw(t.Context(), Options{Dir: dir, Symbols: 1, Inputs: []string{input}})
	if !errors.Is(err, outfile.ErrClash) || readCSV(t, input)[0][0] != "mine" {
		t.Errorf("got %v", err)
	}
}
