package run

// TwoWayFrame is what the log adds to a node's data frame.
type TwoWayFrame struct {
	// CapacityBPS is that of the measured response with Gaussian symbols, and EffectiveSNRdB
	// the SNR at which the identity channel has as much.
	CapacityBPS    Float `json:"capacity_bps"`
	EffectiveSNRdB Float `json:"effective_snr_db"`
	// Fresh says that it arrived, and had not before.
	Fresh bool `json:"fresh"`
}

// Link is the state and the totals of a node's own direction.
type Link struct {
	Up bool `json:"up"`
	// Mode is that of its next frame, chosen from what the peer has reported.
	Mode              Mode  `json:"mode"`
	ReportedSNRdB     Float `json:"reported_snr_db"`
	ReportedDopplerHz Float `json:"reported_doppler_hz"`

	FramesSent int64 `json:"frames_sent"`
	Repeats    int64 `json:"repeats"`
	// BytesSent and PacketsSent have been acknowledged.
	BytesSent       int64 `json:"bytes_sent"`
	PacketsSent     int64 `json:"packets_sent"`
	PacketsDropped  int64 `json:"packets_dropped"`
	PacketsReceived int64 `json:"packets_received"`
	// Restarts counts the peers that were replaced by another.
	Restarts int64 `json:"restarts"`
}
