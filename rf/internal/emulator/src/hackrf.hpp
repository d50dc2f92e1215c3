// Two HackRF Ones, as the real libhackrf sees them over USB.
//
// The options v and h are their serials. The leader's CLKOUT and trigger are wired
// to the follower. Besides those of air.hpp there are the options:
//
//   no_clock, no_trigger   a wire is missing
//   reference              10 MHz is present at the leader's CLKIN
//   misses=N               the follower misses the first N triggers
//   overruns=N             the leader overruns before the first transfer of N starts
//   firmware=NAME          one before 2022 lacks the calls that came then
//   fault=shortfall|unplug the follower suffers it once, after "at" samples of signal
//   fault=shortfalls       it has a shortfall just after every start
#pragma once

#include <memory>
#include <thread>

#include "usb.hpp"

namespace hackrf {

constexpr int transferBytes = 262144, transferSamples = transferBytes / 2, onBoardBytes = 32768;
enum Mode { Off, Receive, Transmit };
enum Request {
	SetMode = 1, SetRate = 6, SetFilter = 7, ReadVersion = 15, SetFrequency = 16, SetAmplifier = 17,
	SetLNA = 19, SetVGA = 20, SetTxGain = 21, SetAntennaPower = 23, SetSync = 29, SetClockOut = 32,
	ReadState = 41, SetUnderrunLimit = 42, SetOverrunLimit = 43, ReadClockIn = 44,
};

struct Pair;

struct Board : libusb_device {
	int control(uint8_t request, uint16_t value, uint16_t index, uint8_t *data, uint16_t length) override;
	void cancelled(libusb_transfer *t) override {
		if (mode == Transmit) cut += t->length - std::count(t->buffer, t->buffer + t->length, 0);
	}
	void released() override;
	bool runs() const { return mode != Off && triggered && !idle && !gone; }

	Pair *pair;
	Mode mode = Off;
	bool waits = true; // the sync mode, as some earlier program left it
	bool clockOut = false, triggered = false, idle = false, amplifier = false;
	double rate = 10e6, oscillator = 0, armedAt = 0;
	uint32_t filter = 0, lna = 0, vga = 0, txGain = 47, limit[3] = {}, shortfalls = 0;
	size_t cut = 0;
	air::Sample phase = 1;
};

struct Pair {
	explicit Pair(const air::Options &o) : options(o) {
		for (int b = 0; b < 2; b++) {
			Board &d = boards[b];
			d.pair = this;
			d.descriptor.idVendor = 0x1d50, d.descriptor.idProduct = 0x6089;
			d.descriptor.bcdDevice = firmware() < "2022" ? 0x0102 : 0x0106;
			d.descriptor.iSerialNumber = d.text(o.text(b ? "h" : "v"));
		}
	}

	std::string firmware() const { return options.text("firmware").empty() ? "2022.09.1" : options.text("firmware"); }

	bool hasClock(const Board &d) const {
		return &d == &boards[0] ? options.number("reference") : boards[0].clockOut && !options.number("no_clock");
	}

	void start(Board &d, Mode mode) {
		const air::Options &o = options;
		Board &follower = boards[1];
		if (d.mode != Off) o.violation("a board was started twice");
		if (d.rate < 8e6 || d.rate > 20e6) o.violation("a sample rate out of range");
		if (&d == &follower && (!d.waits || !hasClock(d))) o.violation("the follower runs on its own");
		d.mode = mode, d.idle = false, d.shortfalls = 0, d.cut = 0, d.triggered = !d.waits;
		d.armedAt = air::seconds() + (mode == Transmit ? 0.03 : 0);
		d.phase = std::polar(1.f, std::uniform_real_distribution<float>(0, air::tau)(random));
		if (&d == &follower || !d.triggered) return;

		bool armed = follower.mode != Off && air::seconds() >= follower.armedAt;
		if (!armed) o.violation("the leader started before the follower was armed");
		follower.triggered |= armed && !o.number("no_trigger") && ++starts > o.number("misses");
		if (follower.rate != d.rate || follower.oscillator != d.oscillator || follower.amplifier != d.amplifier)
			o.violation("the boards are set differently");
		if (mode == Receive) {
			if (++receptions <= o.number("overruns")) fallBehind(d);
			o.note("rx-settings lna=%u vga=%u amp=%d filter=%u", d.lna, d.vga, d.amplifier, d.filter);
			o.note("rx-start rate=%.0f oscillator=%.0f", d.rate, d.oscillator);
			if (!in) in.reset(new air::In(o));
		} else {
			o.note("tx-settings gain=%u amp=%d filter=%u", d.txGain, d.amplifier, d.filter);
			o.note("tx-phase %.3f", std::arg(follower.phase / d.phase));
		}
		std::thread(&Pair::run, this, mode, ++run_).detach();
	}

	void stop(Board &d) {
		if (d.mode == Transmit) options.note("tx-stop cut=%zu", d.cut);
		if (&d == &boards[0]) run_++;
		d.mode = Off, d.amplifier = false;
		usb::bus().changed.notify_all();
	}

	air::Options options;
	Board boards[2];

private:
	// The boards wait for the host's transfers, so only a fault makes a shortfall.
	void run(Mode mode, int run) {
		std::lock_guard<std::mutex> one(streaming);
		air::Out out(options);
		std::vector<air::Pair> samples(transferSamples);
		usb::Lock lock(usb::bus().mutex);
		air::Carrier carrier{boards[0].rate, boards[0].oscillator};
		if (mode == Receive) in->retune(carrier);
		auto ready = [&] {
			auto starved = [](const Board &d) { return d.runs() && d.pending.empty(); };
			return run != run_ || ((boards[0].runs() || boards[1].runs()) && !starved(boards[0]) && !starved(boards[1]));
		};
		for (int turn = 1; usb::bus().changed.wait(lock, ready), run == run_; turn++) {
			if (mode == Transmit) transmit(lock, out, carrier, samples);
			else receive(lock, samples);
			for (int b = 0; b < 2 && run == run_; b++) {
				Board &d = boards[b];
				if (!d.runs() || d.pending.empty()) continue;
				libusb_transfer *t = d.pending.front();
				for (int i = 0; i < transferSamples && mode == Receive; i++) {
					t->buffer[2 * i] = uint8_t(air::quantize(samples[i][b].real(), 128));
					t->buffer[2 * i + 1] = uint8_t(air::quantize(samples[i][b].imag(), 128));
				}
				d.pending.pop_front();
				usb::finish(t, LIBUSB_TRANSFER_COMPLETED, t->length);
			}
			if (run == run_) strike(turn);
		}
	}

	// A host that is kept off the processor sends silent transfers in the middle
	// of its signal. Virtual time stands still for those, for about a second, and
	// other silence passes at an eighth of its length.
	void transmit(usb::Lock &lock, air::Out &out, air::Carrier carrier, std::vector<air::Pair> &samples) {
		int end = 0;
		for (int b = 0; b < 2; b++) {
			libusb_transfer *t = boards[b].runs() ? boards[b].pending.front() : nullptr;
			if (t && t->length != transferBytes) options.violation("a short transfer puts the boards out of step");
			for (int i = 0; i < transferSamples; i++) {
				const int8_t *iq = t ? (const int8_t *)t->buffer + 2 * i : nullptr;
				bool silent = !iq || (!iq[0] && !iq[1]);
				samples[i][b] = silent ? 0 : air::Sample(iq[0], iq[1]) / 127.f * boards[b].phase;
				if (!silent) end = std::max(end, i + 1);
			}
		}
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
	}

	void receive(usb::Lock &lock, std::vector<air::Pair> &samples) {
		lock.unlock();
		for (int n = 0; n < transferSamples; n += 16384) air::fill(*in, &samples[n], 16384);
		signal = in->heard;
		lock.lock();
	}

	void strike(int turn) {
		std::string fault = options.text("fault");
		// By the fifth turn the host has had a callback, so its start is over.
		bool now = !struck && turn >= 5 && signal >= options.number("at", 200000);
		struck |= now;
		if (now && fault == "unplug") boards[1].unplug();
		if ((now && fault == "shortfall") || (turn == 5 && fault == "shortfalls")) fallBehind(boards[1]);
	}

	void fallBehind(Board &d) {
		if (d.limit[d.mode] == 0) options.violation("no shortfall limit, so one board goes on out of step");
		d.shortfalls++;
		d.idle = true;
	}

	std::mutex streaming;
	std::unique_ptr<air::In> in;
	std::mt19937 random{7};
	long long signal = 0; // samples since the first that was not silence
	int run_ = 0, starts = 0, receptions = 0, patience = 0;
	bool struck = false;
};

inline int Board::control(uint8_t request, uint16_t value, uint16_t index, uint8_t *data, uint16_t length) {
	uint32_t wide = value | uint32_t(index) << 16, words[10] = {};
	memcpy(words, data, std::min<size_t>(data ? length : 0, 8));
	auto gain = [&](uint32_t &stage, uint32_t most) {
		if ((data[0] = index <= most)) stage = index;
		return 1;
	};
	switch (request) {
	case SetMode:
		if (value == Off) pair->stop(*this);
		else pair->start(*this, Mode(value));
		return 0;
	case SetRate: rate = double(words[0]) / words[1]; return length;
	case SetFrequency: oscillator = words[0] * 1e6 + words[1]; return length;
	case SetFilter: filter = wide; return 0;
	case SetAmplifier: amplifier = value; return 0;
	case SetLNA: return gain(lna, 40);
	case SetVGA: return gain(vga, 62);
	case SetTxGain: return gain(txGain, 47);
	case SetSync: waits = value; return 0;
	case SetClockOut: clockOut = value; return 0;
	case SetUnderrunLimit: limit[Transmit] = wide; return 0;
	case SetOverrunLimit: limit[Receive] = wide; return 0;
	case ReadClockIn: data[0] = pair->hasClock(*this); return 1;
	case ReadVersion: return snprintf((char *)data, length, "%s", pair->firmware().c_str());
	case SetAntennaPower:
		if (value) pair->options.violation("DC on the antenna port");
		return 0;
	case ReadState: // the words are: request, mode, both byte counts, shortfalls, ...
		words[0] = 0, words[1] = mode;
		words[3] = mode == Transmit && air::seconds() >= armedAt ? onBoardBytes : 0;
		words[4] = shortfalls;
		memcpy(data, words, length = std::min<size_t>(length, sizeof words));
		return length;
	}
	return LIBUSB_ERROR_PIPE;
}

inline void Board::released() {
	if (!gone && (limit[Receive] || limit[Transmit])) pair->options.violation("a shortfall limit is left for the next program");
	pair->options.note("released");
}

} // namespace hackrf
