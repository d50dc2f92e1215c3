// Package fec protects a frame's payload with the IEEE 802.11n LDPC codes and
// its header with a convolutional code.
//
// # Signal model
//
// Coded bits are held one to a byte, as 0 or 1. Data bytes give up their most
// significant bit first. A decoder takes, for each coded bit c, the ratio
//
//	LLR = ln P(c = 0) / P(c = 1)
//
// so a positive value means 0, and 0 means an erasure. NaN counts as an
// erasure. For BPSK, y = (1 - 2c) + w with w of variance σ², the LLR is 2y/σ².
// The LDPC decoder relies on that scale; the header's decoder takes any.
//
// A payload is cut into codewords of equal strength, which are shortened and
// punctured to fit it and then interleaved together. Neither code detects
// errors reliably, so the data should carry a CRC. docs/coding.md defines both
// codes bit by bit.
//
// # Decoding
//
// The LDPC decoder is layered min-sum in 8-bit integers, and its vector and
// portable versions give identical results. A check combines four of its inputs by
// the sum-product rule, which is why the scale matters: the three weakest, and
// usually the fourth. LLRs have steps of 1/4 and are clipped at ±7 while messages
// reach ±12, so that one check can overrule a confident error. An erased bit
// satisfies no check, so silence does not pass for the all-zero codeword.
//
// An encoder or decoder serves one goroutine. Its zero value is ready for use,
// and it stops allocating once it has seen its longest payload.
package fec
