package config

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"

	"github.com/agnivade/levenshtein"
)

const (
	// maxValueLines and maxValueBytes bound a value that spans lines.
	maxValueLines = 256
	maxValueBytes = 64 << 10
)

var (
	sectionLine     = regexp.MustCompile(`^\[([^\[\]]+)\]\s*([#;].*)?$`)
	trailingComment = regexp.MustCompile(`\s*#.*$|\s+;.*$|;\s*$`)
	// After a semicolon, this is one more item of a list and no comment.
	nextItem = regexp.MustCompile(`\s;\s*([-+]?[\d.]+[ij]?\s*([,;+-]|(?i:db)?$)|\w+\s*=)`)
)

// fileParser takes a file one statement at a time. Valid TOML means what TOML
// says; the rest is read as people type it, and errors name their line.
type fileParser struct {
	root    reflect.Value
	section string // the prefix of keys
	seen    map[string]int
	begun   bool
}

func (s *Settings) parse(text string) error {
	root := reflect.ValueOf(s).Elem()
	p := fileParser{root: root, seen: map[string]int{}}
	lines := strings.Split(text, "\n")
	title := -1
	for i := 0; i < len(lines); i++ {
		line := strings.TrimSpace(lines[i])
		if line == "" || line[0] == '#' || line[0] == ';' {
			continue
		}
		var err error
		extra := 0
		if m := sectionLine.FindStringSubmatch(line); m != nil {
			err = p.enter(normalize(m[1]))
		} else if key, rest, ok := strings.Cut(line, "="); ok {
			var value any
			if items, ok := p.listed(normalize(key), rest); ok {
				err = p.set(normalize(key), items, i+1)
			} else if value, extra, err = readValue(strings.TrimSpace(rest), lines[i+1:]); err == nil {
				err = p.set(normalize(key), value, i+1)
			}
		} else if key := resembledKey(line); key != "" {
			section, name := key[:strings.LastIndexByte(key, '.')], key[strings.LastIndexByte(key, '.')+1:]
			err = fmt.Errorf("%.60q is neither [section] nor key = value: write %s = VALUE under [%s], or start a comment with #", line, name, section)
		} else if !p.begun && !strings.ContainsAny(line[:1], "[{<") && !strings.HasSuffix(line, "]") {
			title = i
			continue
		} else {
			err = fmt.Errorf("%.60q is neither [section] nor key = value", line)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", i+1, err)
		}
		p.begun = true
		i += extra
	}
	if title >= 0 && !p.begun {
		return fmt.Errorf("line %d: %.60q is neither [section] nor key = value", title+1, lines[title])
	}
	s.followPayload(p.seen)
	return nil
}

func (p *fileParser) enter(name string) error {
	v, err := lookup(p.root, name)
	if err != nil {
		return unknownSection(name)
	}
	if !isSection(v.Type()) {
		return fmt.Errorf("%s is a setting, not a section", name)
	}
	p.section = name + "."
	return nil
}

// listed returns the text of an unquoted list with blanks before its semicolons.
func (p *fileParser) listed(key, text string) (string, bool) {
	text, _, _ = strings.Cut(text, "#")
	text = strings.TrimSpace(text)
	field, err := lookup(p.root, p.section+key)
	if err != nil || field.Kind() != reflect.Slice || !nextItem.MatchString(text) || strings.ContainsAny(text, `["'`) {
		return "", false
	}
	trial := Default() // what makes no valid list is a comment after all
	return text, field.Type() != reflect.TypeFor[[]string]() && trial.Set(p.section+key, text) == nil && (!strings.HasPrefix(p.section+key, "test.") || trial.Validate() == nil)
}

func (p *fileParser) set(key string, value any, line int) error {
	key = p.section + key
	if key == "version" {
		if v, err := parseNumber(fmt.Sprint(value)); err != nil || v != formatVersion {
			return fmt.Errorf("these settings are of version %v, and this program reads version %d", value, formatVersion)
		}
		return nil
	}
	if first := p.seen[key]; first != 0 {
		return fmt.Errorf("%s is already set on line %d", key, first)
	}
	p.seen[key] = line
	field, err := lookup(p.root, key)
	if err != nil {
		return err
	}
	if err := assign(field, withoutUnit(key, value)); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

// readValue reads the value that begins with text, and says how many of the
// following lines it took.
func readValue(text string, following []string) (value any, extra int, err error) {
	if v, ok := decodeValue(text); ok {
		return v, 0, nil
	}
	bare := trailingComment.ReplaceAllString(text, "")
	if v, ok := decodeValue(bare); ok {
		return v, 0, nil
	}
	if bare == "" {
		return nil, 0, errors.New("the value is missing")
	}
	for _, quotes := range []string{"“”", "‘’", "„“"} {
		if r := []rune(quotes); strings.HasPrefix(bare, string(r[0])) && strings.HasSuffix(bare, string(r[1])) {
			return strings.Trim(bare, quotes), 0, nil
		}
	}
	if !strings.Contains(`["'{`, text[:1]) {
		return bare, 0, nil
	}
	for i, line := range following[:min(len(following), maxValueLines)] {
		if text += "\n" + line; len(text) > maxValueBytes {
			break
		}
		if strings.ContainsAny(line, `]}"'`) {
			if v, ok := decodeValue(text); ok {
				return v, i + 1, nil
			}
		}
	}
	if strings.Count(bare, "[") == 1 && strings.HasSuffix(bare, "]") && !strings.ContainsAny(bare, `"'{`) {
		return bare, 0, nil // a list of bare words, or with semicolons
	}
	return nil, 0, fmt.Errorf("cannot read %.60s: check its quotes, backslashes and brackets", bare)
}

func unknownSection(name string) error {
	best, least := "", 1<<30
	for _, k := range Keys() {
		section := k.Name[:strings.LastIndex(k.Name, ".")]
		if d := levenshtein.ComputeDistance(name[:min(len(name), 80)], section); d < least {
			best, least = section, d
		}
	}
	return fmt.Errorf("unknown section [%.80s]: did you mean [%s]?", name, best)
}
