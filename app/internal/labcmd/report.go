package labcmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/lab/report"
)

func newReportCommand() *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:   "report DIR...",
		Short: "Write a web page of results from run folders",
		Long: `Report writes one self-contained HTML page from folders that --run made. For test
frames it sets each step's error rate against its measured SNR, beside a
simulation and the union bound over the logged channels. It also shows the
channel over time. Every figure can be saved from the page as SVG and CSV.`,
		Example: "  polarsk report runs/monday runs/tuesday --out corridor.html",
		Args:    cobra.RangeArgs(1, report.MaxRuns),
	}
	withStoredSettings(cmd, func(ctx context.Context, dirs []string) error {
		if err := report.Write(ctx, out, dirs, cmd.ErrOrStderr()); err != nil {
			return err
		}
		if out != "-" {
			cmd.PrintErrln("wrote", out)
		}
		return nil
	})
	cmd.Flags().StringVarP(&out, "out", "o", "report.html", "write the page to `FILE`")
	return cmd
}
