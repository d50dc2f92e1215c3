//go:build hackrf && cgo

#include "ring.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
	ring *ring;
	int board;
} ring_side;

// Positions count bytes of the stream, and are the same for both boards.
struct ring {
	pthread_mutex_t lock; // held for one copy at most
	ring_side sides[2];
	ring_state state;
	int64_t size;
	int64_t host;   // the next position that Go writes or reads
	int64_t *holds; // transmit: the position whose samples each block holds
	int8_t *data[2];
};

static int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t slowest(const ring *r) { return least(r->state.bytes[0], r->state.bytes[1]); }
static int64_t fastest(const ring *r) { return r->state.bytes[0] + r->state.bytes[1] - slowest(r); }

ring *ring_new(int blocks) {
	ring *r = calloc(1, sizeof *r);
	if (!r) return NULL;
	pthread_mutex_init(&r->lock, NULL);
	r->size = (int64_t)blocks * RING_BLOCK_BYTES;
	r->holds = malloc(blocks * sizeof *r->holds);
	for (int b = 0; b < 2; b++) {
		r->sides[b] = (ring_side){r, b};
		r->data[b] = malloc(r->size);
	}
	if (!r->holds || !r->data[0] || !r->data[1]) {
		ring_free(r);
		return NULL;
	}
	for (int i = 0; i < blocks; i++) r->holds[i] = -1;
	return r;
}

void ring_free(ring *r) {
	pthread_mutex_destroy(&r->lock);
	free(r->data[0]);
	free(r->data[1]);
	free(r->holds);
	free(r);
}

void ring_rewind(ring *r, int transmit) {
	pthread_mutex_lock(&r->lock);
	if (!transmit) r->host = 0;
	r->state.bytes[0] = r->state.bytes[1] = transmit ? fastest(r) : 0;
	r->state.calls[0] = r->state.calls[1] = 0;
	pthread_mutex_unlock(&r->lock);
}

ring_state ring_look(ring *r) {
	pthread_mutex_lock(&r->lock);
	ring_state state = r->state;
	pthread_mutex_unlock(&r->lock);
	return state;
}

// The first board to find a position empty moves the host past it, so silence
// falls on the same samples of both boards.
static int on_transmit(hackrf_transfer *t) {
	if (t->buffer_length < RING_BLOCK_BYTES) return -1;
	const ring_side *side = t->tx_ctx;
	ring *r = side->ring;
	pthread_mutex_lock(&r->lock);
	int64_t at = r->state.bytes[side->board];
	if (r->holds[at % r->size / RING_BLOCK_BYTES] == at) {
		memcpy(t->buffer, r->data[side->board] + at % r->size, RING_BLOCK_BYTES);
	} else {
		memset(t->buffer, 0, RING_BLOCK_BYTES);
	}
	if (at == r->host) r->host += RING_BLOCK_BYTES;
	r->state.bytes[side->board] += RING_BLOCK_BYTES;
	r->state.calls[side->board]++;
	pthread_mutex_unlock(&r->lock);
	t->valid_length = RING_BLOCK_BYTES;
	return 0;
}

int64_t ring_push(ring *r, const int8_t *v, const int8_t *h) {
	int64_t end = 0;
	pthread_mutex_lock(&r->lock);
	if (r->host - slowest(r) < r->size) {
		int64_t offset = r->host % r->size;
		memcpy(r->data[0] + offset, v, RING_BLOCK_BYTES);
		memcpy(r->data[1] + offset, h, RING_BLOCK_BYTES);
		r->holds[offset / RING_BLOCK_BYTES] = r->host;
		end = r->host += RING_BLOCK_BYTES;
	}
	pthread_mutex_unlock(&r->lock);
	return end;
}

// A full ring is overwritten. Both boards keep counting, so they stay aligned.
static int on_receive(hackrf_transfer *t) {
	const ring_side *side = t->rx_ctx;
	ring *r = side->ring;
	pthread_mutex_lock(&r->lock);
	for (int64_t done = 0; done < t->valid_length;) {
		int64_t offset = r->state.bytes[side->board] % r->size;
		int64_t n = least(t->valid_length - done, r->size - offset);
		memcpy(r->data[side->board] + offset, t->buffer + done, n);
		r->state.bytes[side->board] += n;
		done += n;
	}
	r->state.calls[side->board]++;
	pthread_mutex_unlock(&r->lock);
	return 0;
}

ring_pulled ring_pull(ring *r, int8_t *v, int8_t *h, int64_t limit) {
	ring_pulled out = {0, 0};
	pthread_mutex_lock(&r->lock);
	if (fastest(r) - r->host > r->size) {
		// Skipping to the middle makes one long gap in place of many short ones.
		out.lost = (fastest(r) - r->size / 2 - r->host) & ~(int64_t)1;
		r->host += out.lost;
	}
	int64_t offset = r->host % r->size;
	int64_t n = least(least(limit, r->size - offset), slowest(r) - r->host) & ~(int64_t)1;
	if (n > 0) {
		memcpy(v, r->data[0] + offset, n);
		memcpy(h, r->data[1] + offset, n);
		r->host += n;
		out.bytes = n;
	}
	pthread_mutex_unlock(&r->lock);
	return out;
}

int ring_start(ring *r, int board, hackrf_device *device, int transmit) {
	if (transmit) return hackrf_start_tx(device, on_transmit, &r->sides[board]);
	return hackrf_start_rx(device, on_receive, &r->sides[board]);
}
