package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
)

func TestNamesGoBothWaysUpToTheLimit(t *testing.T) {
	table := New[uint8]("widget", []Entry[int]{{Name: "first", Part: -1}})
	for i := 1; i < 256; i++ {
		if key, err := table.Add(Entry[int]{Name: fmt.Sprint("w", i), Part: i}); err != nil || int(key) != i {
			t.Fatalf("entry %d got the key %d, %v", i, key, err)
		}
	}
	if _, err := table.Add(Entry[int]{Name: "more"}); err == nil {
		t.Error("a 257th entry was added")
	}
	for _, key := range table.Keys() {
		var back uint8
		text, err := table.Marshal(key)
		if err := errors.Join(err, table.Unmarshal(&back, append(bytes.ToUpper(text), ' '))); err != nil || back != key {
			t.Errorf("%d is read back as %d, %v", key, back, err)
		}
	}
	if names := table.Names(func(part int) bool { return part < 2 }); names != "first, w1" {
		t.Errorf("the names are %q", names)
	}
}

func TestUnknownKeysAndNames(t *testing.T) {
	table := New[uint8]("widget", []Entry[int]{{Name: "a", Part: 1}, {Name: "b", Part: 2}})
	key := uint8(1)
	if err := table.Unmarshal(&key, []byte("c")); key != 1 || fmt.Sprint(err) != `unknown widget "c": use one of a, b` {
		t.Errorf("key %d, %v", key, err)
	}
	if _, err := table.Marshal(2); err == nil || table.Entry(2) != (Entry[int]{Name: "widget(2)"}) {
		t.Errorf("an unknown key gives %v, %v", table.Entry(2), err)
	}
}
