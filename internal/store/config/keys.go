package config

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/agnivade/levenshtein"
)

// Key describes one setting.
type Key struct {
	Name    string // with its section, such as "radio.uri"
	Comment string
	Default string // as --set takes it; empty for none
}

// Keys lists every setting, in the order in which Print writes them.
func Keys() []Key { return slices.Clone(defaultKeys()) }

// Each flag asks for them at each start.
var defaultKeys = sync.OnceValue(func() []Key { return keysOf(reflect.ValueOf(Default()), "") })

// Values returns every setting by its name, as --set takes it.
func (s Settings) Values() map[string]string {
	values := map[string]string{}
	for _, k := range keysOf(reflect.ValueOf(s), "") {
		values[k.Name] = k.Default
	}
	return values
}

func keysOf(section reflect.Value, prefix string) []Key {
	var keys []Key
	for field, value := range section.Fields() {
		name := keyName(field)
		switch {
		case name == "":
		case isSection(field.Type):
			keys = append(keys, keysOf(value, prefix+name+".")...)
		default:
			keys = append(keys, Key{prefix + name, strings.TrimSpace(field.Tag.Get("comment")), defaultText(value)})
		}
	}
	return keys
}

func defaultText(v reflect.Value) string {
	if v.Kind() == reflect.Pointer && v.IsNil() || v.Kind() == reflect.Slice && v.Len() == 0 {
		return ""
	}
	if m, ok := v.Interface().(encoding.TextMarshaler); ok {
		text, _ := m.MarshalText()
		return string(text)
	}
	if f, ok := v.Interface().(Hz); ok && f == 0 {
		return ""
	}
	if v.Kind() == reflect.Slice {
		items := make([]string, v.Len())
		for i := range items {
			items[i] = defaultText(v.Index(i))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	return fmt.Sprint(reflect.Indirect(v).Interface())
}

func keyName(f reflect.StructField) string {
	name, _, _ := strings.Cut(f.Tag.Get("toml"), ",")
	switch {
	case !f.IsExported() || name == "-":
		return ""
	case name == "":
		return strings.ToLower(f.Name)
	}
	return name
}

func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// normalize makes the spellings of one name equal.
func normalize(key string) string {
	parts := strings.Split(strings.ToLower(key), ".")
	for i, p := range parts {
		p = strings.Trim(strings.TrimSpace(p), `"'`)
		parts[i] = strings.Join(strings.Fields(strings.ReplaceAll(p, "-", " ")), "_")
	}
	return strings.Join(parts, ".")
}

// lookup finds the setting or section called key below root.
func lookup(root reflect.Value, key string) (reflect.Value, error) {
	key = normalize(key)
	v := root
	for name := range strings.SplitSeq(key, ".") {
		var ok bool
		if v, ok = child(v, name); !ok {
			return v, unknownKey(key, keysOf(root, ""))
		}
	}
	return v, nil
}

func child(section reflect.Value, name string) (reflect.Value, bool) {
	if isSection(section.Type()) && name != "" {
		for _, field := range reflect.VisibleFields(section.Type()) {
			if keyName(field) == name {
				return section.FieldByIndex(field.Index), true
			}
		}
	}
	return reflect.Value{}, false
}

// unknownKey suggests the nearest name. The right name in the wrong section,
// and a name that lacks its ending, count as near.
func unknownKey(key string, known []Key) error {
	if len(key) > 80 {
		key = key[:80] + "..."
	}
	leaf := func(s string) string { return s[strings.LastIndex(s, ".")+1:] }
	best, least := "", 1<<30
	for _, k := range known {
		d := min(2*levenshtein.ComputeDistance(key, k.Name), 2*levenshtein.ComputeDistance(leaf(key), leaf(k.Name))+3)
		if strings.HasPrefix(k.Name, key) || strings.HasPrefix(key, k.Name+"_") {
			d = min(d, 3)
		}
		if len(leaf(key)) > 2 && strings.Contains(leaf(k.Name), leaf(key)) {
			d = min(d, 6)
			if strings.HasPrefix(k.Name, strings.TrimSuffix(key, leaf(key))) {
				d = min(d, 4)
			}
		}
		if d < least {
			best, least = k.Name, d
		}
	}
	return fmt.Errorf("unknown setting %q: did you mean %s? (--print-config lists them all)", key, best)
}

// ValuesOf reads what a sweep of one setting takes: a list, with semicolons if the values
// have commas of their own, or START:STEP:STOP. Each value may have the setting's unit. It
// returns the setting's proper name, and the values as Set takes them.
func (s Settings) ValuesOf(key, text string, limit int) (name string, values []string, err error) {
	name = normalize(key)
	items := strings.Split(text, ":")
	if len(items) == 1 {
		items = splitList(text)
	}
	if len(items) == 0 || len(items) > limit {
		return name, nil, Errorf("%s: a sweep takes 1 to %d values, as a list or as START:STEP:STOP", name, limit)
	}
	for _, item := range items {
		if err := s.Set(name, item); err != nil {
			return name, nil, err
		}
		field, _ := lookup(reflect.ValueOf(s), name) // Set has found it
		if field.Kind() == reflect.Slice && field.Len() == 1 {
			field = field.Index(0)
		}
		if item = strings.TrimSpace(item); field.CanFloat() {
			item = strconv.FormatFloat(field.Float(), 'g', -1, 64)
		}
		values = append(values, item)
	}
	if !strings.Contains(text, ":") {
		return name, values, nil
	}
	numbers, err := ParseRange(strings.Join(values, ":"), limit)
	if err != nil {
		return name, nil, Errorf("%s: %w", name, err)
	}
	values = values[:0]
	for _, v := range numbers {
		values = append(values, strconv.FormatFloat(v, 'g', -1, 64))
	}
	return name, values, nil
}
