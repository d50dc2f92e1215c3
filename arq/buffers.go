package arq

// buffers are those that no frame holds. If each place in the window kept its own, memory
// would grow to a whole window of frames, however few were under way.
type buffers [][]byte

// reuse returns held emptied, or if that is nil a spare buffer, if there is one.
func (b *buffers) reuse(held []byte) []byte {
	if last := len(*b) - 1; held == nil && last >= 0 {
		held, *b = (*b)[last], (*b)[:last]
	}
	return held[:0]
}

func (b *buffers) release(held *[]byte) {
	if *held != nil {
		*b, *held = append(*b, *held), nil
	}
}
