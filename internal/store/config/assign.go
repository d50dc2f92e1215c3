package config

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// maxListItems bounds every list in the settings.
const maxListItems = 4096

// assign stores value, which is text or whatever the TOML decoder gives, in the
// setting dst.
func assign(dst reflect.Value, value any) error {
	switch v := value.(type) {
	case map[string]any:
		return assignTable(dst, v)
	case []any:
		return assignList(dst, v)
	case string:
		return assignText(dst, v)
	case int64:
		return assignText(dst, strconv.FormatInt(v, 10))
	case float64:
		return assignText(dst, strconv.FormatFloat(v, 'g', -1, 64))
	default:
		return assignText(dst, fmt.Sprint(v))
	}
}

func assignTable(dst reflect.Value, table map[string]any) error {
	if !isSection(dst.Type()) {
		return errors.New("this takes a value, not a table")
	}
	for _, name := range slices.Sorted(maps.Keys(table)) {
		field, err := lookup(dst, name)
		if err != nil {
			return err
		}
		if err := assign(field, withoutUnit(name, table[name])); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func assignList(dst reflect.Value, items []any) error {
	if len(items) > maxListItems {
		return fmt.Errorf("a list has at most %d items", maxListItems)
	}
	if dst.Kind() != reflect.Slice {
		return errors.New("this takes one value, not a list")
	}
	list := reflect.New(dst.Type()).Elem()
	list.Grow(len(items))
	list.SetLen(len(items))
	for i, item := range items {
		if err := assign(list.Index(i), item); err != nil {
			return err
		}
	}
	dst.Set(list)
	return nil
}

func assignText(dst reflect.Value, text string) error {
	if dst.Kind() == reflect.Pointer {
		if word := strings.ToLower(text); word == "" || word == "none" {
			dst.SetZero()
			return nil
		}
		dst.Set(reflect.New(dst.Type().Elem())) // copies of the settings share the old one
		return assignText(dst.Elem(), text)
	}
	if u, ok := dst.Addr().Interface().(encoding.TextUnmarshaler); ok {
		err := u.UnmarshalText([]byte(text))
		if err != nil && u.UnmarshalText([]byte(strings.ToLower(strings.TrimSpace(text)))) == nil {
			return nil
		}
		return err
	}
	switch kind := dst.Kind(); {
	case kind == reflect.String:
		dst.SetString(text)
	case kind == reflect.Bool:
		return assignBool(dst, text)
	case dst.CanFloat():
		v, err := parseNumber(text)
		if err != nil {
			return err
		}
		dst.SetFloat(v)
	case dst.CanInt() || dst.CanUint():
		return assignInteger(dst, text)
	case kind == reflect.Slice:
		var items []any
		for _, item := range splitList(text) {
			items = append(items, item)
		}
		return assignList(dst, items)
	default:
		return errors.New("this is a section: name one of its settings")
	}
	return nil
}

func assignBool(dst reflect.Value, text string) error {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on", "1":
		dst.SetBool(true)
	case "false", "no", "off", "0":
		dst.SetBool(false)
	default:
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return nil
}

func assignInteger(dst reflect.Value, text string) error {
	n, err := ParseInteger(text)
	switch {
	case err != nil:
		return err
	case dst.CanInt() && !dst.OverflowInt(n):
		dst.SetInt(n)
	case dst.CanUint() && n >= 0 && !dst.OverflowUint(uint64(n)):
		dst.SetUint(uint64(n))
	default:
		return fmt.Errorf("%s is out of range", text)
	}
	return nil
}

// decodeValue reads text as one TOML value.
func decodeValue(text string) (value any, ok bool) {
	var doc map[string]any
	if strings.Count(text, "[")+strings.Count(text, "{") > maxListItems || toml.Unmarshal([]byte("v = "+text), &doc) != nil {
		return nil, false
	}
	return doc["v"], len(doc) == 1
}

// withoutUnit turns text such as "2kHz", "-3 dB" or "300ns" into numbers, for a key whose
// name ends in that unit.
func withoutUnit(key string, value any) any {
	unit := strings.ToLower(key[strings.LastIndexAny(key, "_.")+1:])
	if text, ok := value.(string); ok && unit == "s" && !strings.HasSuffix(strings.ToLower(key), "_per_s") {
		return inSeconds(text)
	}
	if !slices.Contains([]string{"hz", "db", "ppm", "deg"}, unit) {
		return value
	}
	switch v := value.(type) {
	case []any:
		for i := range v {
			v[i] = withoutUnit(key, v[i])
		}
	case string:
		pattern := withUnit
		if unit == "hz" {
			pattern = withPrefix
		}
		return pattern.ReplaceAllStringFunc(v, func(s string) string {
			m := pattern.FindStringSubmatch(strings.ToLower(s))
			if unit == "hz" {
				if e := prefixExponent(strings.TrimSuffix(m[2], "hz"), s); e != 0 {
					return m[1] + "e" + strconv.Itoa(e)
				}
				return m[1]
			}
			if m[2] != unit {
				return s
			}
			return m[1]
		})
	}
	return value
}

// inSeconds returns a time as a number, and any other text as it is. Unlike
// time.ParseDuration it keeps fractions of a nanosecond.
func inSeconds(text string) any {
	m := withSeconds.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if m == nil {
		return text
	}
	v, err := parseNumber(m[1])
	if err != nil {
		return m[1] // assign says what is wrong with it
	}
	return v / map[string]float64{"p": 1e12, "n": 1e9, "u": 1e6, "µ": 1e6, "μ": 1e6, "m": 1e3, "": 1}[m[2]]
}

var (
	withSeconds = regexp.MustCompile(`^(.*[\d.])\s*([pnuµμm]?)s(?:ec)?$`)
	withUnit    = regexp.MustCompile(`(?i)(\d)\s*(db|ppm|deg)\b`)
	withPrefix  = regexp.MustCompile(`(?i)(\d)\s*([kmg]?hz|[kmg])\b`)
)
