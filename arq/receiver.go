package arq

// maxSoftBytes bounds the soft bits that are kept.
const maxSoftBytes = 16 << 20

type incoming struct {
	// arrived is also set for a frame that the peer gave up, whose payload is empty.
	arrived       bool
	payload, soft []byte
}

// receiver holds frames from next, which is being read, on. Those before missing have arrived.
type receiver struct {
	next, missing, end uint32 // end lies past the last that has arrived
	frames             [window]incoming
	payloads           buffers
	read               int // of the payload of next
	softBytes          int
	spare              [][]byte // for soft bits
	lastCount          uint16
	bitmap             []byte

	// Of the peer's stream: whether any has been read, and news of it that has not.
	started, restarted, aborted, abortRead bool
	// verdict is flagStored, flagRefused or neither, and settled says that the peer knows it.
	verdict flags
	settled bool
}

func (r *receiver) slot(sequence uint32) *incoming { return &r.frames[sequence%window] }

func (r *receiver) reset() {
	for i := range r.frames {
		r.forget(&r.frames[i])
		r.payloads.release(&r.frames[i].payload)
		r.frames[i].arrived = false
	}
	r.restarted = r.restarted || r.started
	r.started, r.aborted, r.abortRead, r.verdict, r.settled = false, false, false, 0, false
	r.begin(0)
}

func (r *receiver) begin(first uint32) { r.next, r.missing, r.end, r.read = first, first, first, 0 }

func (r *receiver) forget(in *incoming) {
	const kept = 16
	if in.soft != nil && len(r.spare) < kept {
		r.spare = append(r.spare, in.soft)
	}
	r.softBytes, in.soft = r.softBytes-cap(in.soft), nil
}

func (r *receiver) wants(sequence uint32) bool {
	return sequence-r.next < window && !r.slot(sequence).arrived
}

func (r *receiver) take(sequence uint32, a Arrival) Verdict {
	if !r.wants(sequence) {
		return Repeated
	}
	in := r.slot(sequence)
	if r.forget(in); a.OK {
		r.arrive(sequence, a.Payload)
		return Fresh
	}
	if len(a.Soft) > 0 && r.softBytes+len(a.Soft) <= maxSoftBytes {
		if last := len(r.spare) - 1; last >= 0 {
			in.soft, r.spare = r.spare[last], r.spare[:last]
		}
		in.soft = append(in.soft[:0], a.Soft...)
		r.softBytes += cap(in.soft)
	}
	return Damaged
}

func (r *receiver) arrive(sequence uint32, payload []byte) {
	in := r.slot(sequence)
	in.arrived, in.payload = true, append(r.payloads.reuse(in.payload), payload...)
	if int32(sequence-r.end) >= 0 {
		r.end = sequence + 1
	}
	for r.missing != r.end && r.slot(r.missing).arrived {
		r.missing++
	}
}

// skipTo stops waiting for the frames before the peer's floor.
func (r *receiver) skipTo(floor uint32) {
	for floor-r.next <= window && int32(floor-r.missing) > 0 {
		r.forget(r.slot(r.missing))
		r.arrive(r.missing, nil)
	}
}

func (r *receiver) acknowledge() (missing uint32, room uint16, arrived []byte) {
	r.bitmap = r.bitmap[:0]
	for i := uint32(0); int32(r.end-r.missing-1-i) > 0; i++ {
		if i%8 == 0 {
			r.bitmap = append(r.bitmap, 0)
		}
		if r.slot(r.missing + 1 + i).arrived {
			r.bitmap[i/8] |= 1 << (i % 8)
		}
	}
	return r.missing, uint16(r.next + window - r.missing), r.bitmap
}

// Read returns the next record, or false. Its data is valid until the next call of the Endpoint.
// What is not read takes up the window, and so holds the peer back.
func (e *Endpoint) Read() (Record, bool) {
	r := &e.in
	if r.restarted {
		r.restarted = false
		return Record{Kind: Restart}, true
	}
	for r.next != r.missing {
		in := r.slot(r.next)
		if record, rest, ok := cutRecord(in.payload[r.read:]); ok {
			r.read, r.started = len(in.payload)-len(rest), r.started || record.Kind != Packet
			return record, true
		}
		e.news = e.news || r.missing-r.next > window/2 // the peer may be waiting for room
		r.payloads.release(&in.payload)
		in.arrived, r.read, r.next = false, 0, r.next+1
	}
	if r.aborted && !r.abortRead {
		r.abortRead = true
		return Record{Kind: Abort}, true
	}
	return Record{}, false
}

// Store tells the peer that its stream, whose End has been read, is safe.
func (e *Endpoint) Store() { e.conclude(flagStored) }

// Refuse tells the peer that its stream cannot be taken.
func (e *Endpoint) Refuse() { e.conclude(flagRefused) }

// conclude passes over a verdict on the stream of a peer that has been replaced since.
func (e *Endpoint) conclude(verdict flags) {
	if r := &e.in; r.verdict == 0 && (r.started && !r.restarted || verdict == flagRefused) {
		r.verdict, e.news = verdict, true
	}
}

// Settled reports whether the peer knows what became of its stream.
func (e *Endpoint) Settled() bool { return e.in.settled || e.in.aborted }
