package config

// Parse is Load for the text of a settings file.
func Parse(text string) (Settings, error) {
	s := Default()
	if err := s.parse(text); err != nil {
		return s, &Error{err}
	}
	return s, s.Validate()
}
