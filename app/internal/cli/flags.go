package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/polarsk/transceiver/internal/store/config"
)

// WithSettings gives cmd the flags --config, --set and --print-config, and makes
// it call run with the settings in force.
func WithSettings(cmd *cobra.Command, run func(ctx context.Context, s config.Settings, args []string) error) {
	flags := cmd.Flags()
	file := flags.String("config", "", "read settings from a TOML `FILE`")
	sets := flags.StringArray("set", nil, "override a setting, as `section.key=value` (repeatable)")
	printOnly := flags.Bool("print-config", false, "print the settings in force as TOML and exit")
	dir := flags.String("work-dir", "", "for polarsk repeat: the `DIR` from which the stored run named its inputs")
	flags.Lookup("work-dir").Hidden = true
	_ = cmd.MarkFlagFilename("config", "toml")
	_ = cmd.RegisterFlagCompletionFunc("set", completeKeys)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		all := slices.Clone(*sets)
		flags.Visit(func(f *pflag.Flag) {
			if a, ok := f.Value.(*alias); ok {
				all = append(all, a.key+"="+a.text)
			}
		})
		base, err := config.Load("", strings.Fields(cmd.Annotations[defaultsKey]))
		if err != nil {
			return err
		}
		s, err := base.Load(*file, all)
		if err != nil {
			return err
		}
		selectCommand(cmd, &s)
		if s.Dir = *dir; *printOnly {
			return s.Print(cmd.OutOrStdout())
		}
		return withCommand(cmd, s, func(ctx context.Context, s config.Settings) error { return run(ctx, s, args) })
	}
}

const defaultsKey = "polarsk.defaults"

// Defaults gives cmd defaults of its own, each "section.key=value" without
// spaces. Files and flags override them.
func Defaults(cmd *cobra.Command, sets ...string) {
	if cmd.Annotations == nil {
		cmd.Annotations = map[string]string{}
	}
	cmd.Annotations[defaultsKey] += " " + strings.Join(sets, " ")
}

// ConfigFile returns the path given to --config, an input like any other.
func ConfigFile(cmd *cobra.Command) string {
	file, _ := cmd.Flags().GetString("config")
	return file
}

// Alias adds the flag --name, which sets key and wins over --config and --set.
// Its help is the setting's comment.
func Alias(cmd *cobra.Command, name, key string) {
	keys := config.Keys()
	i := slices.IndexFunc(keys, func(k config.Key) bool { return k.Name == key })
	if i < 0 {
		panic("cli: no setting " + key)
	}
	help, _, _ := strings.Cut(keys[i].Comment, "\n")
	cmd.Flags().Var(&alias{key: key, text: keys[i].Default}, name, key+": "+help)
	OfferChoices(cmd, name, key)
}

// OfferChoices adds the names that a setting takes, if any, to a flag's help and completion.
func OfferChoices(cmd *cobra.Command, name, key string) {
	choices := config.Choices(key)
	if choices == nil {
		return
	}
	cmd.Flags().Lookup(name).Usage += ": " + choices.String()
	_ = cmd.RegisterFlagCompletionFunc(name, func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return completeChoices(typed[:strings.LastIndex(typed, ",")+1], choices)
	})
}

// completeChoices stops at a radio's colon, where its address is still to come.
func completeChoices(prefix string, choices config.ChoiceList) (words []string, directive cobra.ShellCompDirective) {
	for _, c := range choices {
		name, _, more := strings.Cut(c.Name, ":")
		if more {
			name, directive = name+":", cobra.ShellCompDirectiveNoSpace
		}
		words = append(words, cobra.CompletionWithDesc(prefix+name, c.Summary))
	}
	return words, directive | cobra.ShellCompDirectiveNoFileComp
}

// aliases are the flags that mean one setting in every command that has them.
var aliases = map[string]string{
	"radio": "radio.uri", "frequency": "radio.frequency", "sample-rate": "radio.sample_rate", "ppm": "radio.ppm",
	"channels": "radio.channels", "tx-gain": "radio.tx_gain_db", "rx-gain": "radio.rx_gain_db", "symbol-rate": "pulse.symbol_rate",
	"scheme": "modulation.scheme", "k": "modulation.k", "m": "modulation.m", "code-rate": "frame.code_rate", "payload-bytes": "frame.payload_bytes",
	"repeat": "transmitter.repeat", "level": "transmitter.level_db", "sweep": "test.levels_db", "modes": "test.modes", "ladder": "node.ladder",
	"detector": "receiver.detector", "estimator": "receiver.estimator", "timeout": "receiver.timeout",
	"snr": "sim.snr_db", "seed": "sim.seed", "channel": "sim.channel", "doppler": "sim.doppler_hz",
	"channel-file": "sim.file", "ports": "sim.ports", "band": "sim.band_hz",
}

// Sets of aliases: for the modulation and the code, for every user of a radio, and for
// reading a Touchstone file.
var (
	ModeFlags       = []string{"scheme", "k", "m", "code-rate", "payload-bytes"}
	RadioFlags      = []string{"radio", "frequency", "sample-rate", "symbol-rate", "ppm"}
	TouchstoneFlags = []string{"ports", "band"}
)

// Aliases calls Alias for each of the named flags.
func Aliases(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		Alias(cmd, name, aliases[name])
	}
}

// Count returns a flag's value for a whole number in a range.
func Count[T int | int64](n *T, low, high T) pflag.Value { return count[T]{n, low, high} }

type count[T int | int64] struct {
	n         *T
	low, high T
}

func (c count[T]) String() string { return fmt.Sprint(*c.n) }
func (c count[T]) Type() string   { return "N" }

func (c count[T]) Set(text string) error {
	n, err := config.ParseInteger(strings.NewReplacer("k", "e3", "K", "e3", "M", "e6", "G", "e9", " ", "").Replace(text))
	if err != nil || n < int64(c.low) || n > int64(c.high) {
		return fmt.Errorf("give a whole number from %d to %d, written like 2000, 2e3 or 2k", c.low, c.high)
	}
	*c.n = T(n)
	return nil
}

// alias keeps its text for config.Load, which knows how to read it.
type alias struct{ key, text string }

func (a *alias) String() string        { return a.text }
func (a *alias) Set(text string) error { a.text = text; return nil }
func (a *alias) Type() string          { return "VALUE" }

func completeKeys(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
	if key, _, ok := strings.Cut(typed, "="); ok && config.Choices(key) != nil {
		return completeChoices(key+"=", config.Choices(key))
	}
	var names []string
	for _, k := range config.Keys() {
		names = append(names, k.Name+"=")
	}
	return names, cobra.ShellCompDirectiveNoSpace | cobra.ShellCompDirectiveNoFileComp
}
