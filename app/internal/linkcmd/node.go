package linkcmd

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
)

// NewNode returns the command polarsk node.
func NewNode() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Run one end of a two-way link that adapts, repairs its losses and carries IP",
		Long: `Node sends and receives at once, on two frequencies. It repeats what is lost, and chooses
each frame's mode from what its peer reports. One end has the role a and the other b.
Either may start first or restart. The air is open to anyone: run WireGuard over --tun.

With files it ends when they have crossed, and with packets on SIGINT or SIGTERM.
Exit status: 0 success, 1 failure, 2 bad flags or settings, 3 a file did not arrive.`,
		Example: `  polarsk node --role a --input photo.jpg          to a node on this machine, through the simulator
  polarsk node --role b --output copy.jpg
  sudo polarsk node --role a --tun psk0 --address 10.9.0.1/24 --config configs/node-b210.toml \
      --frequency 2.42GHz --return-frequency 2.47GHz --tx-gain 50`,
		Args: cobra.NoArgs,
	}
	var n link.Node
	outputs, flags := outputFlags(cmd), cmd.Flags()
	role := flags.String("role", "", "this end's `ROLE`: a or b")
	flags.StringVarP(&n.Input, "input", "i", "", "send a `FILE`, standard input (-), or the datagrams that arrive at udp:HOST:PORT")
	flags.StringVar(&n.TUN, "tun", "", "carry IP through the network interface `NAME`")
	addresses := flags.StringSlice("address", nil, "give the interface an IPv4 or IPv6 address, as `CIDR` (repeatable)")
	cli.Aliases(cmd, append(cli.ModeFlags, "ladder", "level", "snr", "seed", "tx-gain", "rx-gain", "timeout")...)
	cli.Alias(cmd, "tx-radio", "node.tx_uri")
	cli.Alias(cmd, "return-frequency", "node.return_frequency")
	cli.Alias(cmd, "link-id", "node.link_id")
	cli.Defaults(cmd, "receiver.timeout=15")
	runWith(cmd, slog.LevelInfo, func(ctx context.Context, s config.Settings, c link.Common) error {
		if n.Role.UnmarshalText([]byte(*role)) != nil {
			return config.Errorf("give one node --role a, and the other --role b")
		}
		for _, text := range *addresses {
			prefix, err := netip.ParsePrefix(text)
			if err != nil {
				return config.Errorf("--address %s: write an address and the length of its network, such as 10.9.0.1/24 or fd00::1/64", text)
			}
			n.Addresses = append(n.Addresses, prefix)
		}
		n.Outputs = outputs()
		return link.RunNode(ctx, fixedByFlags(cmd, s), n, c)
	})
	return cmd
}

// fixedByFlags makes a mode that flags name the whole ladder, unless there is one.
func fixedByFlags(cmd *cobra.Command, s config.Settings) config.Settings {
	flags := cmd.Flags()
	if len(s.Node.Ladder) == 0 && slices.ContainsFunc(cli.ModeFlags, flags.Changed) {
		s.Node.Ladder = config.Modes{"scheme=" + s.Modulation.Scheme.String()}
		if flags.Changed("payload-bytes") {
			s.Node.Ladder[0] += fmt.Sprint(",payload_bytes=", s.Frame.PayloadBytes)
		}
	}
	return s
}
