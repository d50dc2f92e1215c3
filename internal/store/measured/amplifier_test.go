package measured

import (
	"math"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/hwsim"
)

var powerSweeps = []string{
	"input_dbm,output_dbm,phase_deg\n-20,0,170\n-10,9.5,175\n0,12,190\n",
	"PA 3, 2.45 GHz\n\nPin (dBm);Pout (dBm);Phase (°);PAE\n0;12;-170;40\n-10;9,5;175;20\n# warm\n-20;0;170;5\n;;;\n",
	"# Pin Gain AM/PM\n-20 20 170\n-10 19.5 175\n0 12 190",
	"Input Power\tOutput Power\tphase_rad\n-20\t0\t2.96705973\n-10\t9.5\t3.05432619\n0\t12\t3.31612558\n",
}

func TestPowerSweepsAsPeopleWriteThem(t *testing.T) {
	want := hwsim.AmplifierTable{{InputDB: -20, PhaseDeg: 170}, {InputDB: -10, OutputDB: 9.5, PhaseDeg: 175}, {OutputDB: 12, PhaseDeg: 190}}
	for _, text := range powerSweeps {
		got, err := parseAmplifier(text)
		if err != nil || len(*got) != len(want) {
			t.Fatalf("%q: %v, %v", text, got, err)
		}
		for i, p := range *got {
			if p.InputDB != want[i].InputDB || p.OutputDB != want[i].OutputDB || math.Abs(p.PhaseDeg-want[i].PhaseDeg) > 1e-5 {
				t.Errorf("%q: row %d is %v", text, i, p)
			}
		}
	}
	for text, want := range map[string]string{
		"":                             "no header row",
		"a,b\n1,2\n":                   "no header row",
		"pin,pout\n0,1\n":              "at least two rows",
		"pin,pout\n0,1\n0,2\n":         "each input once",
		"pin,pout\n-9,20\n0,18\n":      "not a gain",
		"pin,pout\n0,1\n1,x\n":         "line 3: column pout",
		"pin,pout,phase\n0,1\n":        "ends before the column phase",
		"pin,pout\n0,5,1,5\n1,5,2,5\n": "put semicolons",
	} {
		if _, err := parseAmplifier(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

func FuzzPowerSweep(f *testing.F) {
	for _, text := range powerSweeps {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if table, err := parseAmplifier(text); err == nil && (len(*table) < 2 || !((*table)[0].InputDB < (*table)[1].InputDB)) {
			t.Errorf("took %v", *table)
		}
	})
}
