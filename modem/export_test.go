package modem

// CountResumed returns a count of the frames that a habit has served.
func (r *Receiver) CountResumed() *int {
	count := new(int)
	r.decoders.deliver = func(j *job) {
		if j.resumed {
			*count++
		}
		r.deliver(j)
	}
	return count
}

// Forget has every frame up to the next Flush searched in full.
func (r *Receiver) Forget() { r.memory.nextScout = -1 }
