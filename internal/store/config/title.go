package config

import (
	"reflect"
	"regexp"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

var (
	// A name of one or two words, what stands for the equals sign, and the rest.
	looseSettings = []*regexp.Regexp{
		regexp.MustCompile(`^([a-zA-Z][\w.-]*)(\s*[:;,>]\s*|\s+|$)(.*)$`),
		regexp.MustCompile(`^([a-zA-Z]+ [a-zA-Z]+)(\s*[:;,>]\s*|\s+)(.*)$`),
		regexp.MustCompile(`^([a-zA-Z_.]{2,})()(-?\d.*)$`),
	}
	// People leave these out of a name.
	trimmings = regexp.MustCompile(`^[rt]x_|_(db|hz|s|bytes|symbols)$`)
)

// resembledKey returns the setting that a line without an equals sign was meant to be, or ""
// if it reads as a title. "Frequency sweep" is a title, since that is no frequency.
func resembledKey(line string) string {
	line = strings.TrimLeft(trailingComment.ReplaceAllString(line, ""), "-")
	for _, pattern := range looseSettings {
		m := pattern.FindStringSubmatch(line)
		if m == nil || len(line) > 200 {
			continue
		}
		name := normalize(strings.ReplaceAll(m[1], " ", "_"))
		for _, exactly := range []bool{true, false} {
			for _, k := range Keys() {
				if exact, near := resembles(name, k.Name); (exact || near && !exactly) && suits(k.Name, exact, m[1], m[2], m[3]) {
					return k.Name
				}
			}
		}
	}
	return ""
}

// resembles allows for a slip, a missing unit or a name cut short.
func resembles(name, key string) (exact, near bool) {
	short := key[strings.LastIndexByte(key, '.')+1:]
	if name == short || name == key {
		return true, true
	}
	if min(levenshtein.ComputeDistance(name, short), levenshtein.ComputeDistance(name, key)) <= min(2, len(name)/5) {
		return false, true
	}
	stem := trimmings.ReplaceAllString(short, "")
	return false, strings.Count(key, ".") == 1 && (name == stem || len(name) > 3 && strings.HasPrefix(stem, name) && !strings.Contains(stem, "_"))
}

// suits reports whether the rest of a line reads as a value of the key.
func suits(key string, exact bool, name, separator, rest string) bool {
	if strings.ContainsAny(name, "._") { // no title begins like this
		return true
	}
	s := Default()
	field, _ := lookup(reflect.ValueOf(&s).Elem(), key) // the key is one of Keys
	first, more, _ := strings.Cut(rest, " ")
	switch kind := field.Type(); {
	case rest == "":
		return false
	case kind.Kind() == reflect.String || kind.Kind() == reflect.Slice && kind.Elem().Kind() == reflect.String: // these take any text
		return exact && more == "" && strings.ContainsAny(separator+rest, `:./"'`)
	case s.Set(key, rest) == nil:
		return true
	}
	// A faulty value, or words after it. "Channel 5 notes" is a title.
	return exact && unicode.IsDigit(rune(first[0])) && (unicode.IsLower(rune(name[0])) || field.Type() == reflect.TypeFor[Hz]())
}
