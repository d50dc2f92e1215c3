package hwsim

// Channel is a flat channel that moves in time. Implement it, and set
// Config.Custom, to run the link over a model of your own.
type Channel interface {
	// At writes every row of h, the channel at a time since the stream's start.
	// The result must depend on the time alone. A Simulator asks every 16
	// samples and draws straight lines between the answers.
	At(h Matrix, seconds float64)
}
