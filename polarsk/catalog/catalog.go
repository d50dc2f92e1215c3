// Package catalog is the table behind each kind of part that settings choose by name:
// detectors, estimators, schemes, channel models and radios. Parsing, validation, help
// and completion all read the table, so a part that is added to it works everywhere.
package catalog

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// Entry is one part.
type Entry[T any] struct {
	// Name is how settings and stored results spell it.
	Name string
	// Summary is a few words for a list of choices.
	Summary string
	Part    T
}

// Table holds the parts of one kind. A part's key is its place, counted from 0.
type Table[K ~uint8, T any] struct {
	kind    string
	entries []Entry[T]
}

// New returns a table whose errors call its parts by kind, such as "detector".
func New[K ~uint8, T any](kind string, entries []Entry[T]) *Table[K, T] {
	return &Table[K, T]{kind, entries}
}

// A name goes unquoted into lists, URIs and CSV files.
var validName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// Add appends a part and returns its key. Call it when the program starts, before any
// other goroutine reads the table.
func (t *Table[K, T]) Add(e Entry[T]) (K, error) {
	switch _, taken := t.Find(e.Name); {
	case !validName.MatchString(e.Name):
		return 0, fmt.Errorf("%q cannot name a new %s: use up to 32 small letters, digits, - and _, with a letter first", e.Name, t.kind)
	case taken:
		return 0, fmt.Errorf("the %s %q exists already: choose another name", t.kind, e.Name)
	case len(t.entries) > math.MaxUint8:
		return 0, fmt.Errorf("there is no room for the %s %q: the limit is %d", t.kind, e.Name, len(t.entries))
	}
	t.entries = append(t.entries, e)
	return K(len(t.entries) - 1), nil
}

// Has reports whether there is a part with this key.
func (t *Table[K, T]) Has(key K) bool { return int(key) < len(t.entries) }

// Entry returns a part. An unknown key has the zero Part, and a name that says so.
func (t *Table[K, T]) Entry(key K) Entry[T] {
	if !t.Has(key) {
		return Entry[T]{Name: fmt.Sprintf("%s(%d)", t.kind, uint8(key))}
	}
	return t.entries[key]
}

// Keys returns the key of every part, in order.
func (t *Table[K, T]) Keys() []K {
	keys := make([]K, len(t.entries))
	for i := range keys {
		keys[i] = K(i)
	}
	return keys
}

// Find looks a name up in any letter case.
func (t *Table[K, T]) Find(name string) (K, bool) {
	i := slices.IndexFunc(t.entries, func(e Entry[T]) bool { return strings.EqualFold(e.Name, strings.TrimSpace(name)) })
	return K(i), i >= 0
}

// Marshal is MarshalText for a key.
func (t *Table[K, T]) Marshal(key K) ([]byte, error) {
	if !t.Has(key) {
		return nil, fmt.Errorf("unknown %s %d", t.kind, uint8(key))
	}
	return []byte(t.entries[key].Name), nil
}

// Unmarshal is UnmarshalText for a key. Its error lists the names.
func (t *Table[K, T]) Unmarshal(key *K, text []byte) error {
	found, ok := t.Find(string(text))
	if !ok {
		return fmt.Errorf("unknown %s %.80q: use one of %s", t.kind, text, t.Names(nil))
	}
	*key = found
	return nil
}

// Names lists, with commas between, the parts that keep accepts, or all if it is nil.
func (t *Table[K, T]) Names(keep func(T) bool) string {
	var names []string
	for _, e := range t.entries {
		if keep == nil || keep(e.Part) {
			names = append(names, e.Name)
		}
	}
	return strings.Join(names, ", ")
}
