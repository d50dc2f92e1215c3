package modem

import (
	"slices"
	"sync"
)

// pool decodes jobs on several goroutines and delivers them in the order in
// which they were submitted.
type pool struct {
	deliver  func(*job)
	inline   *decoder // instead of workers
	queue    chan *job
	urgent   chan *job // goes before the queue
	workers  sync.WaitGroup
	inFlight []*job // oldest first
	spare    []*job
}

func newPool(cfg *ReceiverConfig, deliver func(*job)) *pool {
	// A few jobs for each worker let the others go on past a hard frame.
	const depth = 3
	p := &pool{deliver: deliver}
	if cfg.Workers <= 1 {
		p.inline = newDecoder(cfg)
		return p
	}
	queue, urgent := make(chan *job, depth*cfg.Workers), make(chan *job, 1)
	p.queue, p.urgent = queue, urgent
	for range cfg.Workers {
		d := newDecoder(cfg)
		p.workers.Go(func() {
			for j := next(urgent, queue); j != nil; j = next(urgent, queue) {
				d.decode(j)
				j.done <- struct{}{}
			}
		})
	}
	return p
}

// next waits for a job, and returns nil once the queue is closed.
func next(urgent, queue <-chan *job) (j *job) {
	select {
	case j = <-urgent:
	default:
		select {
		case j = <-urgent:
		case j = <-queue:
		}
	}
	return j
}

// take returns a job to fill, and waits for one if all are in use.
func (p *pool) take() *job {
	p.poll()
	if p.inline == nil && len(p.inFlight) == cap(p.queue) {
		p.wait()
	}
	if len(p.spare) == 0 {
		return &job{done: make(chan struct{}, 1)}
	}
	j := p.spare[len(p.spare)-1]
	p.spare = p.spare[:len(p.spare)-1]
	return j
}

func (p *pool) submit(j *job) {
	p.inFlight = append(p.inFlight, j)
	if p.inline == nil {
		p.queue <- j
		return
	}
	p.inline.decode(j)
	p.retire()
}

// repeat decodes the job that is being delivered once more. A decoder of the caller's own would
// take as much memory as a worker's.
func (p *pool) repeat(j *job) {
	if p.inline != nil {
		p.inline.decode(j)
		return
	}
	p.urgent <- j
	<-j.done
}

func (p *pool) retire() {
	j := p.inFlight[0]
	p.inFlight = slices.Delete(p.inFlight, 0, 1)
	p.deliver(j)
	p.spare = append(p.spare, j)
}

func (p *pool) wait() {
	<-p.inFlight[0].done
	p.retire()
}

// poll delivers what is ready.
func (p *pool) poll() {
	for len(p.inFlight) > 0 && len(p.inFlight[0].done) > 0 {
		p.wait()
	}
}

func (p *pool) drain() {
	for len(p.inFlight) > 0 {
		p.wait()
	}
}

func (p *pool) close() {
	if p.queue != nil {
		close(p.queue)
		p.workers.Wait()
		p.queue, p.inFlight = nil, nil
	}
}
