// A stand-in for libxtrx, built against the real header, for the real SoapySDR module
// to run on. Besides those of air.hpp it takes the option:
//
//   rx_fault=overflow   "lose" samples go missing after "at" samples of signal

#include <xtrx_api.h>

#include <memory>

#include "bench.hpp"

namespace {
enum { RX, TX };
constexpr unsigned packetSamples = 4096;
}

struct xtrx_dev {
	air::Options options;
	double rate[2] = {}, lo[2] = {}, shift[2][2] = {};
	double gain[XTRX_RX_LB_GAIN + 1][2] = {}; // the transmitter is at full power
	bool runs[2] = {}, struck = false, sent = false;
	master_ts next[2] = {};
	unsigned held = 0; // samples in a packet that has not left
	std::unique_ptr<air::In> in;
	std::unique_ptr<air::Out> out;
	air::Pace pace;

	air::Carrier carrier(int dir) const {
		if (shift[dir][0] != shift[dir][1]) options.violation("the channels are set differently");
		return {rate[dir], lo[dir] + shift[dir][0]};
	}
};

extern "C" {

void xtrx_log_setlevel(int, const char[4]) {}

int xtrx_discovery(xtrx_device_info_t *devices, size_t room) {
	if (room == 0 || air::attached("xtrx").empty()) return 0;
	*devices = {"pcie:///dev/xtrx0", "PCIe", "10Gbit", "", ""};
	return 1;
}

int xtrx_open_string(const char *, xtrx_dev **out) {
	auto all = air::attached("xtrx");
	if (all.empty()) return -ENODEV;
	(*out = new xtrx_dev)->options = all[0];
	return 1;
}

void xtrx_close(xtrx_dev *d) {
	if (d->runs[RX] || d->runs[TX]) d->options.violation("a running board was closed");
	d->options.note("released");
	delete d;
}

int xtrx_set_ref_clk(xtrx_dev *d, unsigned, xtrx_clock_source_t source) { return d->options.note("clock %d", source), 0; }

int xtrx_set_samplerate(xtrx_dev *d, double, double rx, double tx, unsigned, double *clock, double *actualRx, double *actualTx) {
	if ((rx != 0 && (rx < 0.2e6 || rx > 80e6)) || (tx != 0 && (tx < 2.1e6 || tx > 80e6))) return -EINVAL;
	// Both come from one clock, divided by powers of two.
	if (double octaves = log2(rx / tx); rx != 0 && tx != 0 && octaves != round(octaves)) return -EINVAL;
	if (d->runs[RX] || d->runs[TX]) d->options.violation("the rate changed under a stream");
	*actualRx = d->rate[RX] = rx, *actualTx = d->rate[TX] = tx, *clock = 8 * std::max(rx, tx);
	return 0;
}

int xtrx_tune_ex(xtrx_dev *d, xtrx_tune_t what, xtrx_channel_t ch, double hz, double *actual) {
	int dir = what == XTRX_TUNE_TX_FDD || what == XTRX_TUNE_BB_TX ? TX : RX;
	if (what == XTRX_TUNE_BB_RX || what == XTRX_TUNE_BB_TX) {
		if (d->rate[dir] == 0 || fabs(hz) > 2 * d->rate[dir]) return -EINVAL;
		*actual = d->shift[dir][ch == XTRX_CH_B] = hz;
	} else {
		if (hz < 30e6 || hz > 3.8e9) return -EINVAL;
		*actual = d->lo[dir] = round(hz / 25) * 25; // the synthesizer's step
	}
	return 0;
}
int xtrx_tune(xtrx_dev *d, xtrx_tune_t what, double hz, double *actual) { return xtrx_tune_ex(d, what, XTRX_CH_AB, hz, actual); }
int xtrx_tune_rx_bandwidth(xtrx_dev *, xtrx_channel_t, double hz, double *actual) { return *actual = std::clamp(hz, 1e6, 60e6), 0; }
int xtrx_tune_tx_bandwidth(xtrx_dev *, xtrx_channel_t, double hz, double *actual) { return *actual = std::clamp(hz, 0.8e6, 60e6), 0; }
int xtrx_set_antenna(xtrx_dev *, xtrx_antenna_t) { return 0; }

int xtrx_set_gain(xtrx_dev *d, xtrx_channel_t ch, xtrx_gain_type_t stage, double dB, double *actual) {
	if (stage == XTRX_RX_LNA_GAIN) { // it has steps of 3 dB, but for the top 6
		dB = std::clamp(dB, 0., 30.);
		dB = dB > 24 ? ceil(dB) : 3 * ceil(dB / 3);
	}
	if (stage == XTRX_TX_PAD_GAIN) dB = std::min(dB, 0.);
	if (stage == XTRX_RX_PGA_GAIN && (dB < -12 || dB > 19)) d->options.violation("a gain out of range");
	if (stage != XTRX_RX_TIA_GAIN) d->gain[stage][ch == XTRX_CH_B] = dB;
	return *actual = dB, 0;
}

int xtrx_val_get(xtrx_dev *d, xtrx_direction_t dir, xtrx_channel_t, xtrx_val_t what, uint64_t *value) {
	if (what != XTRX_LMS7_DATA_RATE) return -EINVAL;
	return *value = uint64_t(4 * d->rate[dir == XTRX_TX]), 0;
}

int xtrx_run_ex(xtrx_dev *d, const xtrx_run_params_t *p) {
	for (int dir : {RX, TX}) {
		if (!(p->dir & (dir == TX ? XTRX_TX : XTRX_RX))) continue;
		if (d->rate[dir] == 0 || d->runs[dir] || (dir == TX ? p->tx : p->rx).hfmt != XTRX_IQ_FLOAT32) return -EINVAL;
	}
	auto &g = d->gain;
	if (p->dir & XTRX_RX) {
		if (g[XTRX_RX_LNA_GAIN][0] != g[XTRX_RX_LNA_GAIN][1] || g[XTRX_RX_PGA_GAIN][0] != g[XTRX_RX_PGA_GAIN][1]) d->options.violation("the channels are set differently");
		d->options.note("rx-settings gain=%g", g[XTRX_RX_LNA_GAIN][0] + g[XTRX_RX_PGA_GAIN][0]);
		if (!d->in) d->in.reset(new air::In(d->options));
		d->in->retune(d->carrier(RX));
		d->runs[RX] = true, d->next[RX] = p->rx_stream_start;
	}
	if (p->dir & XTRX_TX) {
		d->options.note("tx-settings gain=%g", 52 + std::max(g[XTRX_TX_PAD_GAIN][0], g[XTRX_TX_PAD_GAIN][1]));
		d->out.reset(new air::Out(d->options));
		d->runs[TX] = true, d->sent = false, d->held = 0;
	}
	return 0;
}

int xtrx_stop(xtrx_dev *d, xtrx_direction_t dir) {
	if (dir & XTRX_RX) d->runs[RX] = false;
	if (dir & XTRX_TX && d->runs[TX]) {
		d->options.note("tx-stop cut=%u", d->held);
		d->out.reset();
		d->runs[TX] = false;
	}
	return 0;
}

int xtrx_send_sync_ex(xtrx_dev *d, xtrx_send_ex_info_t *info) {
	if (!d->runs[TX]) return -ENOSTR;
	if (info->samples == 0 || info->buffer_count != 2) return -EINVAL;
	// The library stamps a part-filled packet with the time of the write that fills it.
	if (d->held) d->options.violation("a part-filled packet leaves at the wrong time");
	if (d->sent && info->ts != d->next[TX]) d->options.violation("the timestamps leave a gap");
	d->held = (d->held + info->samples) % packetSamples;
	d->sent = true, d->next[TX] = info->ts + info->samples;
	std::vector<air::Pair> samples(info->samples);
	for (size_t i = 0; i < samples.size(); i++) {
		for (int c = 0; c < 2; c++) samples[i][c] = ((const air::Sample *)info->buffers[c])[i];
	}
	d->out->send(d->carrier(TX), samples.data(), samples.size());
	d->pace.take(samples.size(), d->rate[TX]);
	info->out_flags = 0, info->out_samples = info->samples;
	return 0;
}

int xtrx_recv_sync_ex(xtrx_dev *d, xtrx_recv_ex_info_t *info) {
	const air::Options &o = d->options;
	if (!d->runs[RX]) return -ENOSTR;
	if (o.text("rx_fault") == "overflow" && !d->struck && d->in->heard >= o.number("at", 40000)) {
		size_t lost = size_t(o.number("lose", 5000));
		d->in->discard(lost);
		d->struck = true, d->next[RX] += lost;
	}
	std::vector<air::Pair> samples(info->samples);
	air::fill(*d->in, samples.data(), samples.size());
	for (size_t i = 0; i < samples.size(); i++) {
		for (unsigned c = 0; c < info->buffer_count; c++) ((air::Sample *)info->buffers[c])[i] = samples[i][c];
	}
	info->out_samples = info->samples, info->out_events = 0, info->out_first_sample = d->next[RX];
	d->next[RX] += info->samples;
	return 0;
}

} // extern "C"
