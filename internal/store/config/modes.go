package config

import (
	"fmt"
	"strings"
)

// Modes lists the modes of a test. Each is a list of changes to the [modulation]
// and [frame] sections, such as "k=2,m=8,rate=1/2".
type Modes []string

// UnmarshalText reads modes with semicolons between them.
func (m *Modes) UnmarshalText(text []byte) error {
	*m = splitList(string(text) + ";")
	return nil
}

// TestVariants returns s as each of test.modes changes it, or s alone.
func (s Settings) TestVariants() ([]Settings, error) {
	if len(s.Test.Modes) == 0 {
		return []Settings{s}, nil
	}
	return s.variants("test.modes", s.Test.Modes)
}

func (s Settings) variants(key string, modes Modes) ([]Settings, error) {
	variants := make([]Settings, len(modes))
	for i, mode := range modes {
		variants[i] = s
		if err := variants[i].applyMode(mode); err != nil {
			return nil, Errorf("%s, %q: %w", key, mode, err)
		}
	}
	return variants, nil
}

func (s *Settings) applyMode(mode string) error {
	for change := range strings.SplitSeq(mode, ",") {
		name, value, ok := strings.Cut(change, "=")
		if !ok {
			return fmt.Errorf("%q is not key=value", change)
		}
		key := normalize(name)
		switch key {
		case "rate":
			key = "frame.code_rate"
		case "file":
			key = "modulation.file"
			if err := s.Set("modulation.scheme", "file"); err != nil {
				return err
			}
		case "scheme", "k", "m", "x_db":
			key = "modulation." + key
		default:
			if !strings.HasPrefix(key, "modulation.") {
				key = "frame." + strings.TrimPrefix(key, "frame.")
			}
		}
		if err := s.Set(key, strings.TrimSpace(value)); err != nil {
			return err
		}
	}
	var c checker
	s.checkMode(&c)
	return c.err
}
