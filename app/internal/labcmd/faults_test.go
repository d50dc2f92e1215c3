package labcmd

import (
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app/internal/cli"
)

func TestShardsOfFaultsMergeToTheWholeSweep(t *testing.T) {
	t.Chdir(t.TempDir())
	const sweep = "faults --only snr,bits,rx-gain --frames 1 --payload-bytes 30 "
	whole, _ := labSucceeds(t, sweep+"--csv whole.csv --run whole")
	for _, shard := range []string{"1/2", "2/2"} {
		labSucceeds(t, sweep+"--shard "+shard)
	}
	const merge = "merge faults-1-of-2.json faults-2-of-2.json "
	merged, _ := labSucceeds(t, merge+"--csv merged.csv")
	if csv := labFile(t, "whole.csv"); merged != whole || strings.Count(csv, "\n") != 4 || labFile(t, "merged.csv") != csv || labFile(t, "whole/faults.csv") != csv {
		t.Errorf("the shards give\n%s\nand the whole sweep\n%s", merged, whole)
	}
	labSucceeds(t, "report whole")

	labSucceeds(t, sweep+"--shard 2/2 --share 0.5 --shard-file other.json")
	replaceInFile(t, "faults-2-of-2.json", `"frames":50`, `"frames":0`)
	for line, want := range map[string]string{
		merge + "--plot f.svg": "no figure", merge + "--toml f.toml": "no settings", merge: "does not hold the results",
		"merge faults-1-of-2.json other.json": "share is 0.9 in one and 0.5 in the other",
	} {
		if status, _, log := labCall(t.Context(), line); status == cli.StatusOK || !strings.Contains(log, want) {
			t.Errorf("%s: status %d, %s", line, status, log)
		}
	}
}
