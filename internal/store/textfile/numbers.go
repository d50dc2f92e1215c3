package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// ErrNotNumber is wrapped by Numbers.Parse when the text is no number at all.
var ErrNotNumber = errors.New("not a finite number")

// Numbers reads the numbers of one file, which may use a decimal point or a
// decimal comma but not both. The zero value is ready.
type Numbers struct {
	// The first number seen with each mark.
	point, comma string
	// surelyDecimal is set by a comma that cannot be separating thousands.
	surelyDecimal bool
}

var (
	thousands = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)
	grouped   = regexp.MustCompile(`^[-+]?\d{1,3}([,.' \x{a0}\x{202f}\x{2019}]\d{3})+([.,]\d*)?$`)
	// Word processors write another minus, and Fortran another exponent.
	respell = strings.NewReplacer("\u2212", "-", "\u2013", "-", "D", "e", "d", "e")
)

// Parse returns the value of text, which has no blanks around it.
func (n *Numbers) Parse(text string) (float64, error) {
	x, mark, ok := parseShort(text)
	var err error
	if !ok {
		x, mark, err = parseAny(text)
	}
	switch {
	case err != nil:
		return 0, err
	case mark == ',':
		n.comma = cmp.Or(n.comma, text)
		n.surelyDecimal = n.surelyDecimal || !thousands.MatchString(text)
	case n.point == "" && mark == '.':
		n.point = text
	}
	if n.point != "" && n.comma != "" {
		return 0, fmt.Errorf("%.40q has a point and %.40q a comma: use one decimal mark and no thousands separators", n.point, n.comma)
	}
	return x, nil
}

// parseAny returns a number and its decimal mark, if it has one.
func parseAny(text string) (x float64, mark byte, err error) {
	plain := text
	if strings.IndexByte(text, ',') >= 0 {
		plain, mark = strings.Replace(text, ",", ".", 1), ','
	} else if strings.IndexByte(text, '.') >= 0 {
		mark = '.'
	}
	if x, err = strconv.ParseFloat(plain, 64); err != nil {
		x, err = strconv.ParseFloat(respell.Replace(plain), 64)
	}
	switch {
	case err != nil && grouped.MatchString(text):
		return 0, 0, fmt.Errorf("%.40q has thousands separators: remove them", text)
	case err != nil || x-x != 0 || strings.ContainsAny(text, "xX_"):
		return 0, 0, fmt.Errorf("%.40q is %w", text, ErrNotNumber)
	}
	return x, mark, nil
}

// parseShort is parseAny, in a fraction of the time, for the numbers that
// instruments write: those whose digits and power of ten are both exact in
// float64, so that one operation rounds correctly. Files hold millions.
func parseShort(text string) (x float64, mark byte, ok bool) {
	const maxDigits, maxPower = 15, 22
	var digits uint64
	i, count, power := 0, 0, 0
	if text != "" && (text[0] == '-' || text[0] == '+') {
		i++
	}
	for ; i < len(text); i++ {
		if c := text[i]; c-'0' < 10 {
			digits, count = 10*digits+uint64(c-'0'), count+1
		} else if (c == '.' || c == ',') && mark == 0 {
			mark, power = c, count
		} else {
			break
		}
	}
	if mark != 0 {
		power -= count
	}
	if i < len(text) {
		if text[i] != 'e' && text[i] != 'E' || len(text)-i > 5 {
			return 0, 0, false
		}
		exponent, err := strconv.Atoi(text[i+1:])
		if err != nil {
			return 0, 0, false
		}
		power += exponent
	}
	switch {
	case count == 0 || count > maxDigits || power < -maxPower || power > maxPower:
		return 0, 0, false
	case power < 0:
		x = float64(digits) / math.Pow10(-power)
	default:
		x = float64(digits) * math.Pow10(power)
	}
	if text[0] == '-' {
		x = -x
	}
	return x, mark, true
}

// Ambiguous returns a number if every comma so far could be separating
// thousands as well as decimals, and "" otherwise.
func (n *Numbers) Ambiguous() string {
	if n.surelyDecimal {
		return ""
	}
	return n.comma
}

// Complex is Parse for a number such as 0.1+0.2j, as Python, NumPy, MATLAB, Julia or a
// spreadsheet writes it.
func (n *Numbers) Complex(text string) (complex128, error) {
	plain := text
	if strings.ContainsFunc(text, func(r rune) bool { return r > '9' && r != 'e' && r != 'i' && r != 'j' || r < '+' }) {
		plain = strings.Trim(complexSpelling.Replace(strings.ToLower(text)), "()")
	}
	plain = strings.ReplaceAll(plain, "+-", "-")
	second := len(plain) - 1 // where the last term starts
	for second > 0 && (plain[second] != '+' && plain[second] != '-' || plain[second-1] == 'e') {
		second--
	}
	var parts [2]float64
	var seen [2]bool
	for _, term := range [2]string{plain[:max(0, second)], plain[max(0, second):]} {
		if term == "" && plain != "" {
			continue
		}
		part, sign := 0, 1.0
		if strings.HasPrefix(term, "-") {
			sign = -1
		}
		if strings.HasPrefix(term, "-") || strings.HasPrefix(term, "+") {
			term = term[1:]
		}
		if digits := strings.Trim(term, "ij"); len(digits) == len(term)-1 {
			part, term = 1, cmp.Or(digits, "1")
		}
		x, err := n.Parse(term)
		if seen[part] || errors.Is(err, ErrNotNumber) {
			return 0, fmt.Errorf("%.40q is %w such as 0.1+0.2j", text, ErrNotNumber)
		} else if err != nil {
			return 0, err
		}
		parts[part], seen[part] = sign*x, true
	}
	return complex(parts[0], parts[1]), nil
}

var complexSpelling = strings.NewReplacer(" ", "", "\u00a0", "", "*", "", "im", "i", "\u2212", "-", "\u2013", "-")

// ParseComplex is Numbers.Complex for one number alone.
func ParseComplex(text string) (complex128, error) { return new(Numbers).Complex(text) }
