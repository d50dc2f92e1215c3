package config

import (
	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// CommandEstimator names the estimator that runs in another process. Settings and results may
// hold its name, and only Settings.Command can make it run. The table's own part stands in
// for what it is like: it takes no feedback.
var CommandEstimator, _ = estimate.Methods.Add(catalog.Entry[func() estimate.Estimator]{
	Name: "command", Summary: "the program that --estimator-command runs", Part: estimate.LS.New,
})

// Command is an estimator's program, once it runs.
type Command interface {
	NewEstimator() estimate.Estimator
	// Err returns its failure, after which no frame says anything about the link.
	Err() error
}

// NewEstimator returns what makes the estimator of a method.
func (s Settings) NewEstimator(m estimate.Method) (func() estimate.Estimator, error) {
	switch {
	case m != CommandEstimator:
		return m.New, nil
	case s.Command == nil:
		return nil, Errorf(`the estimator "command" needs --estimator-command CMD, since no stored setting may start a program: add that flag, or choose another --estimator`)
	}
	return s.Command.NewEstimator, nil
}
