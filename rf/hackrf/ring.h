// The ring between Go and libhackrf's callbacks.
//
// The callbacks are C, so that they never wait for Go's scheduler. They only
// copy: both boards share one libusb event loop, and a callback that waited for
// the other board would stop both.

#include <hackrf.h>
#include <stdint.h>

// One USB transfer of libhackrf.
#define RING_BLOCK_BYTES 262144

typedef struct ring ring;

ring *ring_new(int blocks);
void ring_free(ring *r);

// ring_rewind realigns the boards while both are stopped. A transmit ring keeps
// the blocks that neither board has taken.
void ring_rewind(ring *r, int transmit);

// ring_start starts board 0 or 1 with the ring's callback.
int ring_start(ring *r, int board, hackrf_device *device, int transmit);

typedef struct {
	int64_t calls[2]; // callbacks since the rewind
	int64_t bytes[2]; // how far each board is through the stream
} ring_state;

ring_state ring_look(ring *r);

// ring_push queues one block for each board, and returns the position of its
// end in the stream, or 0 when the ring is full.
int64_t ring_push(ring *r, const int8_t *v, const int8_t *h);

typedef struct {
	int64_t bytes; // copied from each board
	int64_t lost;  // overwritten just before those
} ring_pulled;

// ring_pull copies up to limit bytes that both boards have delivered.
ring_pulled ring_pull(ring *r, int8_t *v, int8_t *h, int64_t limit);
