package rf

// Inspector is a Device that can say what it is and how it is set.
type Inspector interface {
	// Inspect changes nothing, and may be called while streams run.
	Inspect() Inspection
}

// Inspection is what a radio says of itself.
type Inspection struct {
	// Versions name the hardware, and its library, driver and firmware.
	Versions []Version
	// Faults are versions that are known not to work, each with its cure.
	Faults []string
	// ReferenceLocked is nil if the radio cannot tell.
	ReferenceLocked *bool
	// ReceiveGainDB and TransmitGainDB are read back from each channel of an open
	// stream. They are empty if the radio cannot tell.
	ReceiveGainDB, TransmitGainDB []float64
}

// Version is the release or the model of one part of a radio.
type Version struct{ Part, Value string }
