package transfer

// keepSoft stores a failed frame's soft bits, if they fit.
func (a *Assembler) keepSoft(n int64, soft []byte) error {
	t := a.current
	held, err := t.soft.entry(n)
	switch {
	case err != nil || len(soft) == 0:
		return err
	case held.length() == len(soft):
		return t.soft.replace(held, soft)
	case t.spool.size+t.soft.bytes()+int64(len(soft)) > a.cfg.SpoolLimitBytes:
		return nil
	case t.soft == nil:
		if t.soft, err = newSpool(a.cfg.SpoolDir); err != nil {
			return err
		}
	}
	return t.soft.put(n, soft)
}

// Soft returns the last Frame.Soft of a frame that is still wanted, or nil. It is valid
// until the next call.
func (a *Assembler) Soft(transfer, number uint32) ([]byte, error) {
	t, n := a.current, int64(number)
	if t == nil || t.ID != transfer || n < t.next {
		return nil, nil
	}
	if held, err := t.spool.entry(n); err != nil || held.good() {
		return nil, err
	}
	held, err := t.soft.entry(n)
	if err != nil || !held.good() {
		return nil, err
	}
	return t.soft.read(held)
}
