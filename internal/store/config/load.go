package config

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

const (
	maxFileBytes = 1 << 20
	// formatVersion is the version of the settings file that Print writes.
	formatVersion = 1
)

// Error is a fault in the settings. Programs exit with status 2 on it.
type Error struct{ Err error }

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// Errorf returns an *Error.
func Errorf(format string, args ...any) error { return &Error{fmt.Errorf(format, args...)} }

// Load returns the defaults, overridden by the file (if not empty) and then by
// each "section.key=value" of sets, and validated.
func Load(file string, sets []string) (Settings, error) { return Default().Load(file, sets) }

// Load is like the function Load, with s in place of the defaults.
func (s Settings) Load(file string, sets []string) (Settings, error) {
	if file != "" {
		text, err := readText(file)
		if err != nil {
			return s, Errorf("cannot read the settings: %w", err)
		}
		if err := s.parse(text); err != nil {
			return s, Errorf("%s, %w", file, err)
		}
	}
	given, own := map[string]int{}, s.Transmitter.DatagramBytes != frame.MaxPayloadBytes && s.Transmitter.DatagramBytes != s.Frame.PayloadBytes
	for _, set := range sets {
		key, value, ok := strings.Cut(set, "=")
		given[normalize(key)]++
		if !ok {
			return s, Errorf("--set %s: write section.key=value, such as --set modulation.m=8", set)
		}
		if err := s.Set(key, value); err != nil {
			return s, err
		}
	}
	s.sampleRateSet = s.sampleRateSet || given["radio.sample_rate"] > 0
	if !own {
		s.followPayload(given)
	}
	return s, s.Validate()
}

// followPayload makes a frame size that the user gave a limit for datagrams too.
func (s *Settings) followPayload(given map[string]int) {
	if given["frame.payload_bytes"] > 0 && given["transmitter.datagram_bytes"] == 0 {
		s.Transmitter.DatagramBytes = s.Frame.PayloadBytes
	}
}

// Parse is Load for the text of a settings file.
func Parse(text string) (Settings, error) {
	s := Default()
	if err := s.parse(text); err != nil {
		return s, &Error{err}
	}
	return s, s.Validate()
}

func readText(file string) (string, error) {
	if file != "-" {
		return textfile.Read(file, maxFileBytes)
	}
	data, err := io.ReadAll(io.LimitReader(os.Stdin, maxFileBytes+1))
	if len(data) > maxFileBytes {
		err = fmt.Errorf("standard input has more than %d bytes", maxFileBytes)
	}
	return textfile.Decode(data), err
}

// Set changes one setting as --set does. It does not validate the result.
func (s *Settings) Set(key, text string) error {
	key = normalize(key)
	field, err := lookup(reflect.ValueOf(s).Elem(), key)
	if err != nil {
		return &Error{err}
	}
	var value any = text
	if text = strings.TrimSpace(text); text != "" && strings.Contains(`["'{`, text[:1]) {
		if v, ok := decodeValue(text); ok {
			value = v
		}
	}
	if err := assign(field, withoutUnit(key, value)); err != nil {
		return Errorf("%s: %w", key, err)
	}
	return nil
}

// TOML returns text that Load reads back to the same settings.
func (s Settings) TOML() (string, error) {
	text, err := toml.Marshal(s)
	for _, k := range Keys() {
		if choices := Choices(k.Name); choices != nil {
			text = bytes.Replace(text, fmt.Appendf(nil, "# %s\n", k.Comment), fmt.Appendf(nil, "# %s: %v\n", k.Comment, choices), 1)
		}
	}
	return fmt.Sprintf("version = %d\n\n%s", formatVersion, text), err
}

// Print writes the TOML.
func (s Settings) Print(w io.Writer) error {
	text, err := s.TOML()
	if err == nil {
		_, err = io.WriteString(w, text)
	}
	return err
}
