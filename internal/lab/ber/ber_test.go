package ber

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/polarsk"
)

func mergeFile(path string, table io.Writer) error {
	set, err := sweep.Load([]string{path})
	if err != nil {
		return err
	}
	return sweep.Merge[Spec](set, sweep.Outputs{Report: table})
}

// Both files come from: polarsk ber --snr 10,20 --symbols 20000
func TestGoldenFiles(t *testing.T) {
	curve, err := ReadCurve("testdata/summary-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	if got := curve.Points[1]; got.Trials != 100000 || got.Errors != 423 || !strings.HasPrefix(curve.Description(), "polarsk K=2 M=4, sd") {
		t.Errorf("%s: %+v", curve.Description(), got)
	}
	var merged strings.Builder
	if err := mergeFile("testdata/shard-v1.json", &merged); err != nil || merged.String() != curve.Figure().Table().String() {
		t.Errorf("%v\n%s", err, merged.String())
	}
}

func TestConstellationFileSurvivesAShard(t *testing.T) {
	c, err := polarsk.NewConstellation([]polarsk.Jones{{V: 1}, {V: -1, H: 0.3}, {H: 1i}, {V: 0.1, H: -1i}})
	if err != nil {
		t.Fatal(err)
	}
	golden, err := ReadCurve("testdata/summary-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	var whole, merged strings.Builder
	job := sweep.Job{Outputs: sweep.Outputs{Report: &whole}}
	golden.Spec.Modulation = ModulationOf(c)
	if err := Run(t.Context(), golden.Spec, job); err != nil {
		t.Fatal(err)
	}
	job.Shard, job.ShardFile = sweep.Shard{Index: 1, Count: 1}, filepath.Join(t.TempDir(), "shard.json")
	if err := Run(t.Context(), golden.Spec, job); err != nil {
		t.Fatal(err)
	}
	if err := mergeFile(job.ShardFile, &merged); err != nil || merged.String() != whole.String() || !strings.Contains(whole.String(), " 40000 ") {
		t.Errorf("%v\n%s\n%s", err, merged.String(), whole.String())
	}
}

func FuzzStoredResults(f *testing.F) {
	for _, name := range []string{"shard-v1.json", "summary-v1.json"} {
		data, err := os.ReadFile(filepath.Join("testdata", name))
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	path := filepath.Join(f.TempDir(), "stored.json")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o644); err != nil {
			t.Fatal(err)
		}
		var table strings.Builder
		if err := mergeFile(path, &table); err == nil && table.Len() == 0 {
			t.Error("a merge gave neither a table nor an error")
		}
		if curve, err := ReadCurve(path); err == nil {
			if _, err := curve.Figure().Render(figure.SVG, figure.Screen); err != nil {
				t.Error(err)
			}
		}
	})
}
