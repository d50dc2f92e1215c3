// A stand-in for libhackrf, built against the real header.
//
// The file that HACKRF_EMULATOR names has a line for each pair of boards:
//
//   LEADER_SERIAL FOLLOWER_SERIAL key=value ...
//
// The leader's CLKOUT and trigger are wired to the follower. Besides those of
// air.hpp there are the options:
//
//   no_clock, no_trigger   a wire is missing
//   reference              10 MHz is present at the leader's CLKIN
//   misses=N               the follower misses the first N triggers
//   old_firmware           calls that came with 2022.09.1 fail
//   fault=shortfall|unplug the follower suffers it once, after "at" samples of signal
//   fault=shortfalls       it has a shortfall just after every start

#include <hackrf.h>

#include <atomic>
#include <deque>
#include <fstream>
#include <memory>
#include <mutex>
#include <sstream>
#include <thread>

#include "air.hpp"

namespace {
constexpr int transferBytes = 262144, transferSamples = transferBytes / 2;
enum class Mode { Off, Receive, Transmit };
struct Bench;
} // namespace

struct hackrf_device {
	Bench *bench;
	std::string serial;
	bool open = false, gone = false, clockOut = false;
	bool waits = true; // the sync mode, as some earlier program left it
	Mode mode = Mode::Off;
	bool triggered = false, idle = false, amplifier = false;
	double rate = 10e6, oscillator = 0, armedAt = 0;
	uint32_t filter = 0, lna = 0, vga = 0, txGain = 47, limit[2] = {}, shortfalls = 0;
	air::Sample phase = 1;
	hackrf_sample_block_cb_fn callback = nullptr;
	void *context = nullptr;
	std::deque<std::vector<uint8_t>> queue;

	bool runs() const { return mode != Mode::Off && triggered && !idle && !gone; }

	void call(std::vector<uint8_t> &buffer) {
		// A transmit callback is handed a stale length and stale samples.
		hackrf_transfer t{this, buffer.data(), transferBytes, mode == Mode::Receive ? transferBytes : 512, context, context};
		idle = callback(&t) != 0;
		if (mode == Mode::Transmit && !idle) {
			std::fill(buffer.begin() + t.valid_length, buffer.end(), 0);
			queue.push_back(std::move(buffer));
		}
	}
};

namespace {

// One lock covers all boards and is held during callbacks, as libusb's is: a
// callback that waits for another board, or calls the library, hangs.
std::mutex events;
using Lock = std::unique_lock<std::mutex>;

struct Bench {
	air::Options options;
	hackrf_device boards[2];
	std::unique_ptr<air::In> in;
	std::thread thread;
	std::atomic<bool> stopping{false};
	std::mt19937 random{7};
	long long signal = 0; // samples sent since the first that was not silence
	int starts = 0, patience = 0;
	bool struck = false;

	void run(Mode mode) {
		air::Out out(options);
		std::vector<air::Pair> samples(transferSamples);
		for (int turn = 0; !stopping;) {
			Lock lock(events);
			if (!boards[0].runs() && !boards[1].runs()) {
				lock.unlock();
				air::pause(0.002);
				continue;
			}
			if (mode == Mode::Transmit) transmit(lock, out, samples);
			else receive(lock, samples);
			strike(mode, ++turn);
		}
	}

	// A host that is kept off the processor sends silent transfers in the middle
	// of its signal. Virtual time stands still for those, for about a second, and
	// other silence passes at an eighth of its length.
	void transmit(Lock &lock, air::Out &out, std::vector<air::Pair> &samples) {
		bool runs[2] = {boards[0].runs(), boards[1].runs()};
		int end = 0;
		for (int i = 0; i < transferSamples; i++) {
			for (int b = 0; b < 2; b++) {
				const int8_t *iq = runs[b] ? (const int8_t *)&boards[b].queue.front()[2 * i] : nullptr;
				samples[i][b] = iq && (iq[0] || iq[1]) ? air::Sample(iq[0], iq[1]) / 127.f * boards[b].phase : 0;
			}
			if (samples[i] != air::Pair{}) end = i + 1;
		}
		air::Carrier carrier{boards[0].rate, boards[0].oscillator};
		lock.unlock();
		double began = air::seconds();
		if (end > 0) {
			signal += transferSamples;
			patience = end > transferSamples - 64 ? 60 : 0;
			out.send(carrier, samples.data(), transferSamples);
		} else if (patience > 0) {
			patience--;
		} else {
			out.send(carrier, samples.data(), transferSamples / 8);
		}
		air::pause(began + (end > 0 ? 4 : 1) * transferSamples / carrier.rate - air::seconds());
		lock.lock();
		for (int b = 0; b < 2; b++) {
			if (!runs[b] || !boards[b].runs()) continue;
			std::vector<uint8_t> buffer = std::move(boards[b].queue.front());
			boards[b].queue.pop_front();
			boards[b].call(buffer);
		}
	}

	void receive(Lock &lock, std::vector<air::Pair> &samples) {
		lock.unlock();
		for (size_t n = 0; n < transferSamples && !stopping;) n += in->receive(&samples[n], std::min<size_t>(transferSamples - n, 16384));
		signal = in->heard;
		std::vector<uint8_t> buffer(transferBytes);
		auto quantize = [](float x) { return uint8_t(int8_t(int(std::clamp(x * 127, -128.f, 127.f) + 128.5f) - 128)); };
		for (int b = 0; b < 2; b++) {
			for (int i = 0; i < transferSamples; i++) {
				buffer[2 * i] = quantize(samples[i][b].real());
				buffer[2 * i + 1] = quantize(samples[i][b].imag());
			}
			Lock calling(events);
			if (boards[b].runs() && !stopping) boards[b].call(buffer);
		}
		lock.lock();
	}

	void strike(Mode mode, int turn) {
		std::string fault = options.text("fault");
		bool now = !struck && signal >= options.number("at", 200000);
		struck |= now;
		hackrf_device &b = boards[1];
		if (now && fault == "unplug") b.gone = true;
		if ((now && fault == "shortfall") || (turn == 1 && fault == "shortfalls")) {
			if (b.limit[mode == Mode::Transmit] == 0) options.violation("no shortfall limit, so one board goes on out of step");
			b.shortfalls++;
			b.idle = true;
		}
	}
};

std::deque<Bench> &benches() {
	static auto *all = new std::deque<Bench>; // outlives the threads at exit
	const char *path = getenv("HACKRF_EMULATOR");
	std::ifstream file(path ? path : "");
	size_t index = 0;
	for (std::string line; std::getline(file, line) && !file.eof(); index++) {
		if (index < all->size()) continue;
		Bench &bench = all->emplace_back();
		std::istringstream words(line);
		for (auto &b : bench.boards) {
			b.bench = &bench;
			words >> b.serial;
		}
		for (std::string w; words >> w;) bench.options.values[w.substr(0, w.find('='))] = w.substr(w.find('=') + 1);
	}
	return *all;
}

// control runs f as a USB control transfer.
template <class F> int control(hackrf_device *d, F f, bool valid = true, bool recent = false) {
	Lock lock(events);
	if (!valid) return HACKRF_ERROR_INVALID_PARAM;
	if (recent && d->bench->options.number("old_firmware")) return HACKRF_ERROR_USB_API_VERSION;
	if (d->gone) return HACKRF_ERROR_LIBUSB;
	f();
	return HACKRF_SUCCESS;
}

bool hasClock(const hackrf_device *d) {
	const Bench &b = *d->bench;
	if (d == &b.boards[0]) return b.options.number("reference");
	return b.boards[0].clockOut && !b.options.number("no_clock");
}

int start(hackrf_device *d, Mode mode, hackrf_sample_block_cb_fn callback, void *context) {
	return control(d, [&] {
		Bench &b = *d->bench;
		const air::Options &o = b.options;
		hackrf_device &follower = b.boards[1];
		if (d->mode != Mode::Off) o.violation("a board was started twice");
		if (d->rate < 8e6 || d->rate > 20e6) o.violation("a sample rate out of range");
		if (d == &follower && (!d->waits || !hasClock(d))) o.violation("the follower runs on its own");
		d->mode = mode, d->callback = callback, d->context = context;
		d->idle = false, d->shortfalls = 0, d->triggered = !d->waits;
		d->armedAt = air::seconds() + (mode == Mode::Transmit ? 0.03 : 0);
		d->phase = std::polar(1.f, std::uniform_real_distribution<float>(0, air::tau)(b.random));
		for (int i = 0; i < 4 && mode == Mode::Transmit; i++) {
			std::vector<uint8_t> buffer(transferBytes, 0x55);
			d->call(buffer);
		}
		if (d == &b.boards[0] && d->triggered) {
			bool armed = follower.mode != Mode::Off && air::seconds() >= follower.armedAt;
			if (!armed) o.violation("the leader started before the follower was armed");
			follower.triggered |= armed && !o.number("no_trigger") && ++b.starts > o.number("misses");
			if (follower.rate != d->rate || follower.oscillator != d->oscillator || follower.amplifier != d->amplifier)
				o.violation("the boards are set differently");
			if (mode == Mode::Receive) {
				if (!b.in) b.in.reset(new air::In(o));
				b.in->retune({d->rate, d->oscillator});
				o.note("rx-settings lna=%u vga=%u amp=%d filter=%u", d->lna, d->vga, d->amplifier, d->filter);
				o.note("rx-start rate=%.0f oscillator=%.0f", d->rate, d->oscillator);
			} else {
				o.note("tx-settings gain=%u amp=%d filter=%u", d->txGain, d->amplifier, d->filter);
				o.note("tx-phase %.3f", std::arg(follower.phase / d->phase));
			}
		}
		if (!b.thread.joinable()) b.thread = std::thread(&Bench::run, &b, mode);
	});
}

int stop(hackrf_device *d) {
	Lock lock(events);
	Bench &b = *d->bench;
	if (d->mode == Mode::Transmit) {
		size_t cut = 0;
		for (auto &buffer : d->queue) cut += buffer.size() - std::count(buffer.begin(), buffer.end(), 0);
		b.options.note("tx-stop cut=%zu", cut);
	}
	d->mode = Mode::Off, d->amplifier = false;
	d->queue.clear();
	if (b.boards[0].mode == Mode::Off && b.boards[1].mode == Mode::Off && b.thread.joinable()) {
		b.stopping = true;
		lock.unlock();
		b.thread.join();
		lock.lock();
		b.stopping = false;
	}
	return d->gone ? HACKRF_ERROR_LIBUSB : HACKRF_SUCCESS;
}

} // namespace

extern "C" {

int hackrf_init() { return HACKRF_SUCCESS; }
const char *hackrf_error_name(hackrf_error e) { return e == HACKRF_ERROR_BUSY ? "HackRF busy" : "USB error"; }

hackrf_device_list_t *hackrf_device_list() {
	Lock lock(events);
	auto &all = benches();
	auto *list = new hackrf_device_list_t{};
	list->serial_numbers = new char *[2 * all.size()];
	for (auto &bench : all) {
		for (auto &b : bench.boards) list->serial_numbers[list->devicecount++] = b.serial.data();
	}
	return list;
}

void hackrf_device_list_free(hackrf_device_list_t *list) {
	delete[] list->serial_numbers;
	delete list;
}

int hackrf_open_by_serial(const char *const end, hackrf_device **out) {
	Lock lock(events);
	size_t n = strlen(end);
	for (auto &bench : benches()) {
		for (auto &b : bench.boards) {
			if (b.serial.size() < n || b.serial.substr(b.serial.size() - n) != end) continue;
			if (b.open) return HACKRF_ERROR_BUSY;
			b.open = true;
			*out = &b;
			return HACKRF_SUCCESS;
		}
	}
	return HACKRF_ERROR_NOT_FOUND;
}

int hackrf_close(hackrf_device *d) {
	if (d->mode != Mode::Off) d->bench->options.violation("a running board was closed");
	int result = stop(d);
	Lock lock(events);
	d->open = false;
	d->bench->options.note("released");
	return result;
}

int hackrf_start_rx(hackrf_device *d, hackrf_sample_block_cb_fn f, void *c) { return start(d, Mode::Receive, f, c); }
int hackrf_start_tx(hackrf_device *d, hackrf_sample_block_cb_fn f, void *c) { return start(d, Mode::Transmit, f, c); }
int hackrf_stop_rx(hackrf_device *d) { return stop(d); }
int hackrf_stop_tx(hackrf_device *d) { return stop(d); }

int hackrf_is_streaming(hackrf_device *d) {
	Lock lock(events);
	return d->mode != Mode::Off && !d->gone ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}

int hackrf_get_m0_state(hackrf_device *d, hackrf_m0_state *s) {
	return control(d, [&] {
		*s = {};
		s->m4_count = d->mode == Mode::Transmit && air::seconds() >= d->armedAt ? 32768 : 0;
		s->num_shortfalls = d->shortfalls;
	}, true, true);
}

int hackrf_version_string_read(hackrf_device *d, char *text, uint8_t n) {
	return control(d, [&] { snprintf(text, n, "%s", d->bench->options.number("old_firmware") ? "2018.01.1" : "2022.09.1"); });
}

int hackrf_get_clkin_status(hackrf_device *d, uint8_t *x) { return control(d, [&] { *x = hasClock(d); }, true, true); }
int hackrf_set_tx_underrun_limit(hackrf_device *d, uint32_t x) { return control(d, [&] { d->limit[1] = x; }, true, true); }
int hackrf_set_rx_overrun_limit(hackrf_device *d, uint32_t x) { return control(d, [&] { d->limit[0] = x; }, true, true); }
int hackrf_set_clkout_enable(hackrf_device *d, const uint8_t x) { return control(d, [&] { d->clockOut = x; }); }
int hackrf_set_hw_sync_mode(hackrf_device *d, const uint8_t x) { return control(d, [&] { d->waits = x; }); }
int hackrf_set_amp_enable(hackrf_device *d, const uint8_t x) { return control(d, [&] { d->amplifier = x; }); }
int hackrf_set_antenna_enable(hackrf_device *d, const uint8_t x) { return control(d, [] {}, x == 0); }
int hackrf_set_freq(hackrf_device *d, const uint64_t x) { return control(d, [&] { d->oscillator = x; }); }
int hackrf_set_sample_rate(hackrf_device *d, const double x) { return control(d, [&] { d->rate = x, d->filter = 0.75 * x; }); }
int hackrf_set_baseband_filter_bandwidth(hackrf_device *d, const uint32_t x) { return control(d, [&] { d->filter = x; }); }
int hackrf_set_lna_gain(hackrf_device *d, uint32_t x) { return control(d, [&] { d->lna = x & ~7; }, x <= 40); }
int hackrf_set_vga_gain(hackrf_device *d, uint32_t x) { return control(d, [&] { d->vga = x & ~1; }, x <= 62); }
int hackrf_set_txvga_gain(hackrf_device *d, uint32_t x) { return control(d, [&] { d->txGain = x; }, x <= 47); }

} // extern "C"
