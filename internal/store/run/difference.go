package run

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Difference is a place where two stored results disagree.
type Difference struct{ Place, Was, Is string }

// Differ returns the first place where the JSON is differs from was, or nil. Keys that only
// is has do not count, since a later release may add some.
func Differ(was, is json.RawMessage) *Difference {
	return differ("", decodeValue(was), decodeValue(is))
}

// decodeValue keeps numbers as text, since a seed needs all 64 bits.
func decodeValue(raw json.RawMessage) (value any) {
	d := json.NewDecoder(bytes.NewReader(raw))
	d.UseNumber()
	_ = d.Decode(&value) // nothing at all stays nil
	return value
}

func differ(place string, was, is any) (d *Difference) {
	switch was := was.(type) {
	case map[string]any:
		if is, ok := is.(map[string]any); ok {
			for _, key := range slices.Sorted(maps.Keys(was)) {
				d = cmp.Or(d, differ(strings.TrimPrefix(place+"."+key, "."), was[key], is[key]))
			}
			return d
		}
	case []any:
		if is, ok := is.([]any); ok && len(is) == len(was) {
			for i := range was {
				d = cmp.Or(d, differ(fmt.Sprintf("%s[%d]", place, i), was[i], is[i]))
			}
			return d
		}
	}
	if reflect.DeepEqual(was, is) {
		return nil
	}
	return &Difference{place, spell(was), spell(is)}
}

func spell(value any) string { return textfile.Printable(fmt.Sprintf("%.80s", fmt.Sprint(value))) }
