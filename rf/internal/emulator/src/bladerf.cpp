// A stand-in for libbladeRF with a bladeRF 2.0 micro, built against the real header, for
// the real SoapySDR module to run on. Besides those of air.hpp it takes the options:
//
//   fpga=V, firmware=V   0.15.3 and 2.4.0 unless given
//   rx_fault=overflow    "lose" samples go missing after "at" samples of signal

#include <libbladeRF.h>

#include <atomic>
#include <memory>

#include "bench.hpp"

namespace {

enum { RX, TX };

int direction(bladerf_channel ch) { return BLADERF_CHANNEL_IS_TX(ch) ? TX : RX; }

const bladerf_range gains[2] = {{-15, 60, 1, 1}, {-23750, 66000, 250, 0.001f}};
const bladerf_range frequencies[2] = {{70000000, 6000000000, 2, 1}, {47000000, 6000000000, 2, 1}};
const bladerf_range rates = {520834, 61440000, 2, 1}, filters = {200000, 56000000, 1, 1};

bool within(const bladerf_range &r, double x) { return x >= r.min * double(r.scale) && x <= r.max * double(r.scale); }

} // namespace

struct bladerf {
	air::Options options;
	std::string fpga, firmware;
	double rate = 30.72e6, lo[2] = {2.4e9, 2.4e9}, filter[2] = {18e6, 18e6};
	int gain[4] = {60, 66, 60, 66}; // by channel number
	bladerf_gain_mode mode[4] = {};
	bool enabled[4] = {}, inBurst = false, keyed = false, struck = false;
	unsigned channels[2] = {}, bufferSamples[2] = {}, reads = 0, polls = 0;
	std::atomic<bladerf_timestamp> received{0};
	std::vector<air::Pair> partial; // a buffer leaves when it is full
	std::unique_ptr<air::In> in;
	std::unique_ptr<air::Out> out;
	air::Pace pace;

	bool from(int minor, int patch) const {
		int v[3] = {};
		sscanf(fpga.c_str(), "%d.%d.%d", v, v + 1, v + 2);
		return std::make_pair(v[1], v[2]) >= std::make_pair(minor, patch);
	}
};

extern "C" {

void bladerf_init_devinfo(bladerf_devinfo *info) { *info = {}; }
int bladerf_get_devinfo_from_str(const char *, bladerf_devinfo *info) { return *info = {}, 0; }
bool bladerf_devinfo_matches(const bladerf_devinfo *, const bladerf_devinfo *) { return true; }
const char *bladerf_backend_str(bladerf_backend) { return "libusb"; }
void bladerf_free_device_list(bladerf_devinfo *list) { delete list; }

int bladerf_get_device_list(bladerf_devinfo **list) {
	if (air::attached("bladerf").empty()) return BLADERF_ERR_NODEV;
	*list = new bladerf_devinfo{BLADERF_BACKEND_LIBUSB, "0123456789abcdef0123456789abcdef", 2, 3, 0, "Nobody", "bladeRF 2.0"};
	return 1;
}

int bladerf_open_with_devinfo(bladerf **out, bladerf_devinfo *) {
	auto all = air::attached("bladerf");
	if (all.empty()) return BLADERF_ERR_NODEV;
	bladerf *d = *out = new bladerf;
	d->options = all[0];
	d->fpga = d->options.values.emplace("fpga", "0.15.3").first->second;
	d->firmware = d->options.values.emplace("firmware", "2.4.0").first->second;
	return 0;
}

void bladerf_close(bladerf *d) {
	if (std::count(d->enabled, d->enabled + 4, true)) d->options.violation("a running board was closed");
	d->options.note("released");
	delete d;
}

const char *bladerf_get_board_name(bladerf *) { return "bladerf2"; }
size_t bladerf_get_channel_count(bladerf *, bladerf_direction) { return 2; }
int bladerf_get_serial_struct(bladerf *, bladerf_serial *s) { return *s = {"0123456789abcdef0123456789abcdef"}, 0; }
int bladerf_get_fpga_size(bladerf *, bladerf_fpga_size *size) { return *size = BLADERF_FPGA_A4, 0; }
int bladerf_fpga_version(bladerf *d, struct bladerf_version *v) { return v->describe = d->fpga.c_str(), 0; }
int bladerf_fw_version(bladerf *d, struct bladerf_version *v) { return v->describe = d->firmware.c_str(), 0; }

// The module toggles a bit here to restart the clock.
int bladerf_config_gpio_read(bladerf *, uint32_t *bits) { return *bits = 0, 0; }
int bladerf_config_gpio_write(bladerf *, uint32_t) { return 0; }

int bladerf_get_gain_range(bladerf *, bladerf_channel ch, const bladerf_range **r) { return *r = &gains[direction(ch)], 0; }
int bladerf_get_gain(bladerf *d, bladerf_channel ch, bladerf_gain *dB) { return *dB = d->gain[ch], 0; }
int bladerf_set_gain(bladerf *d, bladerf_channel ch, bladerf_gain dB) {
	if (direction(ch) == RX && d->mode[ch] != BLADERF_GAIN_MGC) return BLADERF_ERR_UNEXPECTED;
	d->gain[ch] = direction(ch) == TX ? std::clamp(dB, -24, 66) : std::clamp(dB, -15, 60);
	return 0;
}
int bladerf_get_gain_mode(bladerf *d, bladerf_channel ch, bladerf_gain_mode *m) { return direction(ch) == TX ? BLADERF_ERR_UNSUPPORTED : (*m = d->mode[ch], 0); }
int bladerf_set_gain_mode(bladerf *d, bladerf_channel ch, bladerf_gain_mode m) { return direction(ch) == TX ? BLADERF_ERR_UNSUPPORTED : (d->mode[ch] = m, 0); }

int bladerf_get_sample_rate_range(bladerf *, bladerf_channel, const bladerf_range **r) { return *r = &rates, 0; }
int bladerf_get_rational_sample_rate(bladerf *d, bladerf_channel, bladerf_rational_rate *r) { return *r = {uint64_t(d->rate), 0, 1}, 0; }
int bladerf_set_rational_sample_rate(bladerf *d, bladerf_channel ch, bladerf_rational_rate *r, bladerf_rational_rate *actual) {
	if (!within(rates, r->integer)) return BLADERF_ERR_RANGE;
	d->rate = r->integer; // the fraction is dropped
	return actual ? bladerf_get_rational_sample_rate(d, ch, actual) : 0;
}

int bladerf_get_bandwidth_range(bladerf *, bladerf_channel, const bladerf_range **r) { return *r = &filters, 0; }
int bladerf_get_bandwidth(bladerf *d, bladerf_channel ch, bladerf_bandwidth *hz) { return *hz = unsigned(d->filter[direction(ch)]), 0; }
int bladerf_set_bandwidth(bladerf *d, bladerf_channel ch, bladerf_bandwidth hz, bladerf_bandwidth *actual) {
	d->filter[direction(ch)] = std::clamp<double>(hz, filters.min, filters.max);
	return actual ? bladerf_get_bandwidth(d, ch, actual) : 0;
}

int bladerf_get_frequency_range(bladerf *, bladerf_channel ch, const bladerf_range **r) { return *r = &frequencies[direction(ch)], 0; }
int bladerf_get_frequency(bladerf *d, bladerf_channel ch, bladerf_frequency *hz) { return *hz = uint64_t(d->lo[direction(ch)]), 0; }
int bladerf_set_frequency(bladerf *d, bladerf_channel ch, bladerf_frequency hz) {
	if (!within(frequencies[direction(ch)], hz)) return BLADERF_ERR_RANGE;
	return d->lo[direction(ch)] = hz - 2, 0;
}

int bladerf_sync_config(bladerf *d, bladerf_channel_layout layout, bladerf_format format, unsigned buffers, unsigned size, unsigned transfers, unsigned) {
	if (format != BLADERF_FORMAT_SC16_Q11_META || size % 1024 || transfers >= buffers) return BLADERF_ERR_INVAL;
	int dir = layout & BLADERF_DIRECTION_MASK;
	d->channels[dir] = layout == BLADERF_RX_X2 || layout == BLADERF_TX_X2 ? 2 : 1;
	d->bufferSamples[dir] = size / d->channels[dir];
	return 0;
}

int bladerf_enable_module(bladerf *d, bladerf_channel ch, bool on) {
	d->enabled[ch] = on;
	if (ch == BLADERF_CHANNEL_RX(0)) d->reads = 0;
	if (ch == BLADERF_CHANNEL_RX(0) && !d->in) d->in.reset(new air::In(d->options));
	if (ch == BLADERF_CHANNEL_TX(0) && !on && d->keyed) {
		d->options.note("tx-stop cut=%zu", d->partial.size() - std::count(d->partial.begin(), d->partial.end(), air::Pair{}));
		d->out.reset();
		d->keyed = d->inBurst = false;
	}
	return 0;
}

// The receive counter stands still in a board that only transmits, and the module's
// status call waits for it to move.
int bladerf_get_timestamp(bladerf *d, bladerf_direction dir, bladerf_timestamp *t) {
	if (dir == BLADERF_RX && d->keyed && d->polls++ == 0) d->options.violation("a status poll costs a USB round trip and can never tell anything");
	return *t = d->received, 0;
}

int bladerf_sync_tx(bladerf *d, const void *data, unsigned n, bladerf_metadata *meta, unsigned) {
	const air::Options &o = d->options;
	bool start = meta->flags & BLADERF_META_FLAG_TX_BURST_START;
	if (d->channels[TX] != 2 || !d->enabled[BLADERF_CHANNEL_TX(0)] || !d->enabled[BLADERF_CHANNEL_TX(1)] || start == d->inBurst) return BLADERF_ERR_INVAL;
	if (start && !(meta->flags & BLADERF_META_FLAG_TX_NOW)) o.violation("the timestamps of a timed two-channel burst run twice too fast");
	if (!d->keyed) {
		if (d->gain[1] != d->gain[3]) o.violation("the channels are set differently");
		o.note("tx-settings gain=%d filter=%.0f", d->gain[1], d->filter[TX]);
		d->out.reset(new air::Out(o));
	}
	d->keyed = true, d->inBurst = !(meta->flags & BLADERF_META_FLAG_TX_BURST_END);
	const int16_t *w = (const int16_t *)data;
	if (std::any_of(w, w + 2 * n, [](int x) { return x < -2048 || x > 2047; })) o.violation("a sample wraps round");
	for (unsigned i = 0; i < n / 2; i++, w += 4) d->partial.push_back({air::Sample(w[0], w[1]) / 2048.f, air::Sample(w[2], w[3]) / 2048.f});
	size_t whole = d->partial.size() - (d->inBurst ? d->partial.size() % d->bufferSamples[TX] : 0);
	d->out->send({d->rate, d->lo[TX]}, d->partial.data(), whole);
	d->pace.take(whole, d->rate);
	d->partial.erase(d->partial.begin(), d->partial.begin() + whole);
	meta->status = 0; // also after an underrun
	return 0;
}

int bladerf_sync_rx(bladerf *d, void *data, unsigned n, bladerf_metadata *meta, unsigned) {
	const air::Options &o = d->options;
	unsigned channels = d->channels[RX];
	if (channels == 0 || !d->enabled[BLADERF_CHANNEL_RX(channels - 1)]) return BLADERF_ERR_INVAL;
	if (d->reads++ == 0) {
		if (d->mode[0] != BLADERF_GAIN_MGC || d->mode[2 * channels - 2] != BLADERF_GAIN_MGC) o.violation("AGC is on");
		o.note("rx-settings gain=%d filter=%.0f", d->gain[0], d->filter[RX]);
		d->in->retune({d->rate, d->lo[RX]});
	}
	// These images stamp two channels wrongly, so each USB message looks like a loss.
	bool storm = channels == 2 && d->from(12, 0) && !d->from(15, 1);
	std::vector<air::Pair> samples(storm ? std::min(n / 2, 254u) : n / channels);
	air::fill(*d->in, samples.data(), samples.size());
	int16_t *w = (int16_t *)data;
	for (auto &x : samples) {
		for (unsigned c = 0; c < channels; c++) *w++ = int16_t(air::quantize(x[c].real(), 2048)), *w++ = int16_t(air::quantize(x[c].imag(), 2048));
	}
	meta->actual_count = unsigned(samples.size()) * channels, meta->timestamp = d->received.fetch_add(samples.size());
	meta->status = storm ? BLADERF_META_STATUS_OVERRUN : 0;
	if (o.text("rx_fault") == "overflow" && !d->struck && d->in->heard >= o.number("at", 40000)) {
		size_t lost = size_t(o.number("lose", 5000));
		d->in->discard(lost);
		d->struck = true, d->received += lost, meta->status = BLADERF_META_STATUS_OVERRUN;
	}
	return 0;
}

} // extern "C"

// The module imports these too, and the backend has no use for them.
#define UNSUPPORTED(name)                                  \
	int unsupported_##name() __asm__("bladerf_" #name); \
	int unsupported_##name() { return BLADERF_ERR_UNSUPPORTED; }
UNSUPPORTED(device_reset) UNSUPPORTED(erase_stored_fpga)
UNSUPPORTED(expansion_attach) UNSUPPORTED(expansion_get_attached) UNSUPPORTED(expansion_gpio_dir_masked_write)
UNSUPPORTED(expansion_gpio_dir_read) UNSUPPORTED(expansion_gpio_dir_write) UNSUPPORTED(expansion_gpio_masked_write)
UNSUPPORTED(expansion_gpio_read) UNSUPPORTED(expansion_gpio_write) UNSUPPORTED(flash_firmware) UNSUPPORTED(flash_fpga)
UNSUPPORTED(get_correction) UNSUPPORTED(get_gain_stage) UNSUPPORTED(get_gain_stage_range) UNSUPPORTED(get_gain_stages)
UNSUPPORTED(get_loopback) UNSUPPORTED(get_loopback_modes) UNSUPPORTED(get_rfic_register) UNSUPPORTED(get_rfic_rssi)
UNSUPPORTED(get_rfic_temperature) UNSUPPORTED(is_loopback_mode_supported) UNSUPPORTED(jump_to_bootloader) UNSUPPORTED(lms_read)
UNSUPPORTED(lms_write) UNSUPPORTED(load_fpga) UNSUPPORTED(set_correction) UNSUPPORTED(set_gain_stage) UNSUPPORTED(set_loopback)
UNSUPPORTED(set_lpf_mode) UNSUPPORTED(set_rfic_register) UNSUPPORTED(set_sampling) UNSUPPORTED(xb200_get_path)
UNSUPPORTED(xb200_set_filterbank) UNSUPPORTED(xb200_set_path)
