package textfile

import (
	"errors"
	"fmt"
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
	respell = strings.NewReplacer(",", ".", "\u2212", "-", "\u2013", "-", "D", "e", "d", "e")
)

// Parse returns the value of text, which has no blanks around it.
func (n *Numbers) Parse(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	comma := false
	if err != nil {
		x, err = strconv.ParseFloat(respell.Replace(text), 64)
		comma = strings.Contains(text, ",")
	}
	switch {
	case err != nil && grouped.MatchString(text):
		return 0, fmt.Errorf("%.40q has thousands separators: remove them", text)
	case err != nil || x-x != 0 || strings.ContainsAny(text, "xX_"):
		return 0, fmt.Errorf("%.40q is %w", text, ErrNotNumber)
	case comma:
		if n.comma == "" {
			n.comma = text
		}
		n.surelyDecimal = n.surelyDecimal || !thousands.MatchString(text)
	case n.point == "" && strings.Contains(text, "."):
		n.point = text
	}
	if n.point != "" && n.comma != "" {
		return 0, fmt.Errorf("%.40q has a point and %.40q a comma: use one decimal mark and no thousands separators", n.point, n.comma)
	}
	return x, nil
}

// Ambiguous returns a number if every comma so far could be separating
// thousands as well as decimals, and "" otherwise.
func (n *Numbers) Ambiguous() string {
	if n.surelyDecimal {
		return ""
	}
	return n.comma
}
