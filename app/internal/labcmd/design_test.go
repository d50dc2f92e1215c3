package labcmd

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
)

type designFile struct {
	Command  string
	DeltaEps *float64 `json:"delta_eps"`
	SNRdB    float64  `json:"snr_db"`
	Points   []struct {
		Label int
		V, H  [2]float64
	}
}

func parseDesign(t *testing.T, text string) (d designFile) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &d); err != nil {
		t.Fatal(err)
	}
	return d
}

func TestDesignGivesThePapersOptimum(t *testing.T) {
	stdout, _ := labSucceeds(t, "design --json --nr 2")
	d := parseDesign(t, stdout)
	if math.Abs(*d.DeltaEps-0.3086162862951174) > 1e-12 || len(d.Points) != 32 || math.Abs(d.SNRdB-18.66) > 0.01 ||
		d.Points[1].Label != 1 || math.Abs(d.Points[1].H[1]-math.Sin(math.Pi/4-*d.DeltaEps)) > 1e-6 {
		t.Error(stdout)
	}
	if text, _ := labSucceeds(t, "design --k 1 --m 16 --nr 2"); !strings.Contains(text, "25.83 dB") || !strings.Contains(text, "-3.36 dB") {
		t.Errorf("dual QAM's lead is missing from:\n%s", text)
	}
}

func TestFreeDesignRepeatsFromItsCommandAndCrossesTheLink(t *testing.T) {
	t.Chdir(t.TempDir())
	labSucceeds(t, "design --free --nr 2 --effort 0.01 --x-db -8 --seed 3 --output free.json")
	d := parseDesign(t, labFile(t, "free.json"))
	if again, _ := labSucceeds(t, strings.TrimPrefix(d.Command, "polarsk ")); d.DeltaEps != nil || again != labFile(t, "free.json") {
		t.Errorf("%s gave\n%s", d.Command, again)
	}
	labSucceeds(t, "loopback --test-frames 3 --scheme file --set modulation.file=free.json")
}

func TestDesignRefusesBadFlags(t *testing.T) {
	t.Chdir(t.TempDir())
	labSucceeds(t, "design --output ck.json")
	for flags, want := range map[string]string{
		"--nr 5": "1 to 4", "--ber 0": "1e-12", "--bits 6": "add --free", "--free --k 2 --m 32": "2 to 10 bits", "--free --effort 1e9": "at most 1000",
		"--scheme file --set modulation.file=ck.json --output ck.json": "would overwrite",
	} {
		if status, _, stderr := labCall(t.Context(), "design "+flags); status != cli.StatusUsage || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d and %q, want %q", flags, status, stderr, want)
		}
	}
}

func TestShippedConstellationsBeatCK(t *testing.T) {
	for bits, shape := range map[int]struct {
		k, m   int
		gainDB float64 // with two antennas
	}{4: {1, 4, 0}, 5: {2, 4, 1.5}, 6: {1, 8, 1.3}, 7: {2, 8, 1.1}, 8: {1, 16, 2.9}} {
		for antennas := 1; antennas <= 2; antennas++ {
			path := fmt.Sprintf("../../../configs/constellations/free-%dbit-nr%d.json", bits, antennas)
			free, err := constellation.Read(path)
			if err != nil {
				t.Fatal(err)
			}
			ck, _ := polarsk.NewCK(shape.k, shape.m, polarsk.OptimalDeltaEps(shape.k, shape.m, polarsk.PaperXdB))
			var snrs []float64
			for _, c := range []*polarsk.Constellation{free, ck} {
				bound, _ := theory.UnionBound(c, theory.Channel{XdB: polarsk.PaperXdB, Antennas: antennas})
				snrs = append(snrs, bound.SNRdB(1e-4))
			}
			stated := parseDesign(t, labFile(t, path)).SNRdB
			if free.Bits() != bits || math.Abs(snrs[0]-stated) > 0.001 || snrs[1]-snrs[0] <= float64(antennas-1)*shape.gainDB {
				t.Errorf("%s needs %.3f dB and states %.3f; C_K needs %.3f", path, snrs[0], stated, snrs[1])
			}
		}
	}
}

func TestSimulationConfirmsTheFreeGain(t *testing.T) {
	simulate := func(flags string) map[string][]float64 {
		path := filepath.Join(t.TempDir(), "ber.csv")
		labSucceeds(t, "ber --nr 2 --symbols 1e6 --csv "+path+" "+flags)
		return labColumns(t, labFile(t, path))
	}
	free := simulate("--snr 16 --scheme file --set modulation.file=../../../configs/constellations/free-5bit-nr2.json")
	if ck := simulate("--snr 17"); !(free["ber_hi"][0] < ck["ber_lo"][0]) {
		t.Errorf("the free points err at %g, and C_K with 1 dB more at %g", free["ber"][0], ck["ber"][0])
	}
}
