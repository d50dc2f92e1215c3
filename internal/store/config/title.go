package config

import (
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

var (
	// A name and then numbers, each with at most a unit.
	numericSetting = regexp.MustCompile(`^([\pL_. -]*?\pL)[\s:;,>-]*?["'\[]?([-+−]?\.?\d[\d.,:;/'_ +−-]*[\pLµ/]{0,9})+["'\]]?$`)
	// A name and then perhaps one word.
	wordSetting = regexp.MustCompile(`^([\w.-]+(?: [\w]+)??)(?:(\s*[:;,\t]\s*|\s+)(\S+))?$`)
)

// resembledKey returns the setting that a line without an equals sign was meant to be, or ""
// if it reads as a title.
func resembledKey(root reflect.Value, line string) string {
	line = strings.TrimLeft(trailingComment.ReplaceAllString(line, ""), "-")
	if len(line) > 200 {
		return ""
	}
	if m := numericSetting.FindStringSubmatch(line); m != nil {
		if key := nearestKey(m[1], true); key != "" {
			return key
		}
	}
	if name := line[:strings.IndexAny(line+" ", ":;,\t ")]; strings.ContainsAny(name, "._") && nearestKey(name, false) != "" {
		return nearestKey(name, false) // no title begins like this
	}
	m := wordSetting.FindStringSubmatch(line)
	if m == nil || m[3] == "" {
		return ""
	}
	// "Frequency sweep" is a title, since that is no frequency, and "detector sic" is not.
	key := nearestKey(m[1], false)
	if field, err := lookup(root, key); key == "" || err != nil || assign(reflect.New(field.Type()).Elem(), strings.Trim(m[3], `"'`)) != nil {
		return ""
	} else if field.Kind() == reflect.Slice || field.Kind() == reflect.String {
		if !strings.ContainsAny(m[2]+m[3], `:./"'=`) { // these take any word
			return ""
		}
	}
	return key
}

// nearestKey finds a setting by its name, with or without the section, allowing for a slip.
// With partly set, one word of the name or its first letters will do.
func nearestKey(name string, partly bool) string {
	name = normalize(strings.ReplaceAll(strings.TrimSpace(name), " ", "_"))
	best, least := "", 1+min(2, len(name)/5)
	for _, k := range Keys() {
		short := k.Name[strings.LastIndexByte(k.Name, '.')+1:]
		distance := min(levenshtein.ComputeDistance(name, short), levenshtein.ComputeDistance(name, k.Name))
		if distance < least {
			best, least = k.Name, distance
		}
		if best == "" && partly && len(name) > 2 &&
			(len(name) > 3 && strings.HasPrefix(short, name) || strings.HasPrefix(short, name+"_") || slices.Contains(strings.Split(short, "_"), name)) {
			best = k.Name
		}
	}
	return best
}
