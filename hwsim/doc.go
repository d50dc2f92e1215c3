// Package hwsim simulates a dual-polarized channel and the radios at its ends.
//
// The two transmit feeds x = (V, H) reach up to eight receive channels as
//
//	y(t) = R{ e^(j2π·cfo·t) · Σ_p H_p(t) · T{x}(t − τ_p) + w(t) }
//
// T and R are the faults of the transmitter and the receiver. H_p is the matrix
// of path p, indexed [receive][transmit], with unit mean co-polar gain over all
// paths. The cross-polar power comes on top of that in every model: nothing is
// divided by it. w is white noise, set so that a frame of amplitude Config.Amplitude has
// Es/N0 = Config.SNRdB, both feeds together, in each receive channel.
//
// Simulator applies this model to a stream, and Device puts it behind the rf
// interface, in one process or across a socket. Drawer and Noise serve
// symbol-level simulation. Everything follows from Config.Seed. A channel of your own is
// a [Channel] in Config.Custom, or an entry in [Models]. [Simulator.TrueResponse] is for
// baselines that are labelled as having perfect knowledge: no receiver calls it.
package hwsim
