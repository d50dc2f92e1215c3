package labcmd

import (
	"encoding/json"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
)

func TestInspect(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"a.s4p":          "# GHz RI\n1 11 0 12 0 13 0 14 0\n21 0 22 0 23 0 24 0\n1 0 0 10 33 0 34 0\n10 0 -1 0 43 0 44 0",
		"a.s2p":          "#\n2 0 0 1 0 1 0 0 0\n3 0 0 1 0 1 0 0 0",
		"h.s2p":          "# H\n2 0 0 1 0 1 0 0 0",
		"a.csv":          "h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n1,0,0,0,0,0,1,0",
		"a.sigmf-meta":   `{"global": {"core:datatype": "ci8", "core:num_channels": 2, "core:sha512": "00"}}`,
		"a.sigmf-data":   "\x30\x40\x00\x01",
		"bad.sigmf-meta": `{"global": {"core:datatype": "ci8"}}`,
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for args, c := range map[string]struct{ keys, text, warning string }{
		"a.s4p":                         {`{"ports": 4, "points": 1, "f_first_hz": 1e9, "x_db": -20, "h_first": [[[0, 10], [-1, 0]], [[1, 0], [10, 0]]]}`, "S32,S42;S31,S41", ""},
		"a.s4p --ports S31,S41,S32,S42": {`{"x_db": 20}`, "S31,S41;S32,S42", "swapped"},
		"a.s4p --band 2GHz":             {`{"points": 1, "x_db": null}`, "never extrapolated", ""},
		"a.s2p":                         {`{"ports": 2, "points": 2, "f_last_hz": 3e9, "x_db": null}`, "not a channel", ""},
		"a.csv":                         {`{"matrices": 1, "x_db": null}`, "1 of 2×2", ""},
		"sigmf:a":                       {`{"channels": 2, "samples": 1, "sample_rate": null, "datatype": "ci8", "peak": 0.625}`, "not stated", "core:sha512"},
		"ci8:a.sigmf-data --channels 4": {`{"channels": 4, "samples": 0}`, "ci8", "partial sample"},
	} {
		stdout, stderr := labSucceeds(t, "inspect --json "+args)
		var got, want map[string]any
		if json.Unmarshal([]byte(stdout), &got) != nil || json.Unmarshal([]byte(c.keys), &want) != nil {
			t.Fatalf("%s: not JSON: %s", args, stdout)
		}
		for key, value := range want {
			if printed, ok := got[key]; !ok || !reflect.DeepEqual(printed, value) {
				t.Errorf("%s: %s is %v, want %v", args, key, printed, value)
			}
		}
		if text, _ := labSucceeds(t, "inspect "+args); !strings.Contains(text, c.text) || !strings.Contains(stderr, c.warning) || (stderr == "") != (c.warning == "") {
			t.Errorf("%s: printed\n%s%s", args, text, stderr)
		}
	}
	for args, want := range map[string]string{"h.s2p": "H parameters", "bad": "metadata without data", "absent": "no such file"} {
		if status, _, stderr := labCall(t.Context(), "inspect "+args); status != cli.StatusFailed || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %s", args, status, stderr)
		}
	}
}
