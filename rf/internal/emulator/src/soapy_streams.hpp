// The streams of the emulated SoapySDR drivers.
//
// The options rx_fault and tx_fault name one fault each. It strikes once, after
// "at" samples of signal, and a loss takes "lose" samples.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <atomic>
#include <deque>
#include <memory>
#include <stdexcept>

#include "air.hpp"

// Board is what both directions share.
struct Board {
	air::Options options;
	std::string driver;
	size_t mtu, received = 2; // channels
	std::atomic<long long> clockNs{0}; // moves with the samples received
	std::atomic<long long> toldNs{0};  // what the host last read of it

	bool is(const char *name) const { return driver == name; }
	// SoapyBladeRF 0.4.2 gives up timestamps when there are two channels.
	bool untimed() const { return is("bladerf") && options.text("version") == "0.4.2"; }
};

struct Event {
	int code, flags;
	long long timeNs;
};

class Receiver {
public:
	explicit Receiver(Board &b) : board(b), fault(b.options.text("rx_fault")), in(new air::In(b.options)) {}

	int activate(air::Carrier c, int flags, long long timeNs) {
		if (board.is("uhd") && !(flags & SOAPY_SDR_HAS_TIME))
			throw std::runtime_error("stream now is invalid with several channels");
		if (fault == "unplug" && struck) throw std::runtime_error("the USB device is gone");
		in->retune(carrier = c);
		active = true;
		stalled = false;
		storm = 0;
		late = (flags & SOAPY_SDR_HAS_TIME) && (timeNs <= board.toldNs || (fault == "late" && !struck));
		struck |= late;
		startNs = flags & SOAPY_SDR_HAS_TIME ? timeNs : board.clockNs.load();
		count = 0;
		board.options.note("rx-start rate=%.0f oscillator=%.0f", c.rate, c.oscillator);
		return 0;
	}

	int read(void *const *buffers, size_t n, int &flags, long long &timeNs, long timeoutUs) {
		if (flags != 0) board.options.violation("flags were not zero before a read");
		if (!active && board.is("xtrx")) return SOAPY_SDR_STREAM_ERROR;
		if (late) {
			late = false;
			stalled = true;
			return SOAPY_SDR_STREAM_ERROR;
		}
		if (!active || stalled || fault == "dead" || board.clockNs < startNs) {
			board.clockNs += timeoutUs * 1000;
			if (!board.is("bladerf")) air::pause(timeoutUs * 1e-6);
			return SOAPY_SDR_TIMEOUT;
		}
		n = std::min(n, board.mtu);
		if (fault == "storm") {
			stalled = ++storm > 1000;
			if (storm % 2) return SOAPY_SDR_OVERFLOW;
			n = std::min<size_t>(n, 254);
		}
		bool now = !struck && in->heard >= board.options.number("at", 40000);
		if (now || (struck && fault == "unplug")) {
			if (int code = strike()) return code;
		}
		samples.resize(n);
		if ((n = in->receive(samples.data(), n)) == 0) return SOAPY_SDR_TIMEOUT;
		for (size_t i = 0; i < n; i++) {
			for (size_t c = 0; c < board.received; c++) ((air::Sample *)buffers[c])[i] = samples[i][c];
		}
		flags |= SOAPY_SDR_HAS_TIME;
		timeNs = board.untimed() ? 0 : stamp();
		count += n;
		if (now && fault == "abrupt") {
			flags |= SOAPY_SDR_END_ABRUPT;
			lose();
		}
		board.clockNs = stamp();
		return int(n);
	}

	bool active = false;
	std::deque<Event> events;

private:
	long long stamp() const { return startNs + llround(count * 1e9 / carrier.rate); }

	void lose() {
		size_t n = board.options.number("lose", 5000);
		in->discard(n);
		count += n;
	}

	int strike() {
		struck = true;
		if (fault == "unplug" || fault == "throw") throw std::runtime_error("the USB transfer failed");
		if (fault == "corrupt") return SOAPY_SDR_CORRUPTION;
		if (fault == "slip") in->skew += board.options.number("lose");
		if (fault != "overflow" && fault != "stall") return 0;
		lose();
		stalled = fault == "stall";
		// Each driver shows a loss in its own way, or not at all.
		if (board.is("lime")) events.push_back({SOAPY_SDR_TIME_ERROR, 0, 0});
		return board.is("uhd") || (board.is("bladerf") && !board.untimed()) ? SOAPY_SDR_OVERFLOW : 0;
	}

	Board &board;
	std::string fault;
	std::unique_ptr<air::In> in;
	air::Carrier carrier{};
	std::vector<air::Pair> samples;
	bool struck = false, stalled = false, late = false;
	int storm = 0;
	long long startNs = 0, count = 0;
};

// Transmitter sends whole buffers only, each when the wall clock says that it is
// due. What is still queued when the stream stops is lost.
class Transmitter {
public:
	explicit Transmitter(Board &b) : board(b), fault(b.options.text("tx_fault")), out(b.options) {}

	int activate(air::Carrier c, int flags) {
		if (flags != 0 && board.is("bladerf")) return SOAPY_SDR_NOT_SUPPORTED;
		if (fault == "unplug" && struck) throw std::runtime_error("the USB device is gone");
		carrier = c;
		active = true;
		stalled = inBurst = ended = false;
		return 0;
	}

	void deactivate(double gain) {
		if (!active) return;
		drain();
		queue.push_back({partial, 0, false});
		size_t cut = 0;
		for (auto &b : queue) cut += b.samples.size() - std::count(b.samples.begin(), b.samples.end(), air::Pair{});
		// A Lime goes on sending its last sample as a carrier.
		board.options.note("tx-stop cut=%zu held=%g gain=%g", cut, std::abs(last[0]) + std::abs(last[1]), gain);
		queue.clear();
		partial.clear();
		out.hangUp();
		active = false;
	}

	int write(const void *const *buffers, size_t n, int &flags, long long timeNs, long timeoutUs) {
		const air::Options &o = board.options;
		int asked = flags;
		flags = 0;
		if (!active || n == 0) o.violation("an empty write, or one to an inactive stream");
		if (board.is("xtrx") && n % board.mtu) o.violation("a part-filled packet leaves at the wrong time");
		if (int code = strike()) return code;
		if (stalled) return SOAPY_SDR_TIMEOUT;
		if (!inBurst) begin(asked, timeNs);
		else if (asked & SOAPY_SDR_HAS_TIME) o.violation("a timestamp inside a burst");

		for (double limit = air::seconds() + timeoutUs * 1e-6; drain(), queue.size() * board.mtu > queueSamples;) {
			if (air::seconds() > limit) return SOAPY_SDR_TIMEOUT;
			air::pause(0.001);
		}
		inBurst = true;
		size_t take = std::min({n, board.mtu - partial.size(), size_t(o.number("short", 1e9))});
		for (size_t i = 0; i < take; i++) {
			air::Pair x = {convert(((const air::Sample *)buffers[0])[i]), convert(((const air::Sample *)buffers[1])[i])};
			if (written > 0 || x != air::Pair{}) written++;
			if (!slip.empty()) {
				slip.push_back(x[1]);
				x[1] = slip.front();
				slip.pop_front();
			}
			partial.push_back(dropping ? air::Pair{} : x);
		}
		bool end = take == n && (asked & SOAPY_SDR_END_BURST);
		bool flush = end && !board.untimed() && !board.is("xtrx");
		if (partial.size() == board.mtu || flush) {
			due = std::max(due, air::seconds()) + partial.size() / carrier.rate;
			queue.push_back({std::move(partial), due, flush});
			partial.clear();
		}
		if (end) inBurst = false, ended = true;
		// Nothing asks these for their status, which is what moves the others' queues.
		while (end && (board.is("bladerf") || board.is("xtrx")) && (drain(), !queue.empty())) air::pause(0.001);
		return int(take);
	}

	void drain() {
		for (; !queue.empty() && queue.front().due <= air::seconds(); queue.pop_front()) {
			Buffer &b = queue.front();
			out.send(carrier, b.samples.data(), b.samples.size());
			last = b.samples.back();
			if (b.endsBurst && board.is("uhd")) events.push_back({0, SOAPY_SDR_END_BURST, 0});
		}
	}

	bool active = false;
	std::deque<Event> events;

private:
	static constexpr size_t queueSamples = 131072;

	struct Buffer {
		std::vector<air::Pair> samples;
		double due;
		bool endsBurst;
	};

	void begin(int flags, long long timeNs) {
		const air::Options &o = board.options;
		if (board.is("uhd") && !(flags & SOAPY_SDR_HAS_TIME)) o.violation("a two-channel burst without a timestamp");
		if (board.is("xtrx") && ended) o.violation("a pause in an XTRX stream");
		o.note("tx-burst");
		slip.clear();
		burstNs = timeNs;
		bool unlucky = fault == "late" && !struck;
		dropping = (flags & SOAPY_SDR_HAS_TIME) && (timeNs <= board.toldNs || unlucky || fault == "always_late");
		struck |= unlucky;
		if (dropping) events.push_back({SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, timeNs});
	}

	int strike() {
		if (fault == "time_error" && !struck) {
			struck = true;
			events.push_back({SOAPY_SDR_TIME_ERROR, 0, 0});
			return SOAPY_SDR_TIME_ERROR;
		}
		if (written < board.options.number("at", 40000) || (struck && fault != "unplug")) return 0;
		struck = true;
		if (fault == "unplug") throw std::runtime_error("the USB transfer failed");
		stalled = fault == "stall";
		if (fault == "underflow" && !board.is("bladerf") && !board.is("xtrx")) {
			// Each channel reports it, and on a USRP each resumes on its own.
			events.insert(events.end(), 2, {SOAPY_SDR_UNDERFLOW, SOAPY_SDR_HAS_TIME, burstNs + 1000});
			if (board.is("uhd")) slip.resize(300);
		}
		return 0;
	}

	air::Sample convert(air::Sample x) const {
		auto wrap = [](float v) { return int16_t(int32_t(v * 2048) * 16) / 32768.f; };
		return board.is("bladerf") ? air::Sample(wrap(x.real()), wrap(x.imag())) : x;
	}

	Board &board;
	std::string fault;
	air::Out out;
	air::Carrier carrier{};
	std::deque<Buffer> queue;
	std::vector<air::Pair> partial;
	std::deque<air::Sample> slip;
	air::Pair last{};
	double due = 0;
	long long written = 0, burstNs = 0;
	bool inBurst = false, ended = false, struck = false, stalled = false, dropping = false;
};
