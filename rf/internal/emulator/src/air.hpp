// The air between two emulated radios: a Unix socket, and a channel model on
// its receiving side.
//
// Time is virtual. While a transmitter is connected the receiver's clock moves
// only with its samples, and a receiver that is not read holds the transmitter
// up. A busy machine thus slows a link down and loses nothing, and every fault
// that a test sees is one that it asked for.
#pragma once

#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdarg>
#include <cstring>
#include <map>
#include <random>
#include <string>
#include <vector>

namespace air {

using Sample = std::complex<float>;
using Pair = std::array<Sample, 2>;
constexpr double tau = 2 * M_PI;

inline double seconds() {
	return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline void pause(double s) {
	if (s > 0) usleep(useconds_t(s * 1e6));
}

struct Options {
	std::map<std::string, std::string> values;

	std::string text(const std::string &key) const {
		auto it = values.find(key);
		return it == values.end() ? "" : it->second;
	}
	double number(const std::string &key, double fallback = 0) const {
		return text(key).empty() ? fallback : atof(text(key).c_str());
	}
	void append(const std::string &path, const void *data, size_t size) const {
		int fd = open(path.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0600);
		if (fd < 0) return;
		if (write(fd, data, size) < 0) perror("emulator");
		close(fd);
	}
	// note adds a line to the journal, which the test reads.
	__attribute__((format(printf, 2, 3))) void note(const char *format, ...) const {
		char line[256];
		va_list args;
		va_start(args, format);
		int n = std::min(vsnprintf(line, sizeof line - 1, format, args), 254);
		va_end(args);
		line[n] = '\n';
		append(text("air") + "/journal", line, n + 1);
	}
	// violation notes a use that the real radio would punish.
	void violation(const char *what) const { note("violation %s", what); }

	sockaddr_un address(const char *key = "air") const {
		sockaddr_un a{};
		a.sun_family = AF_UNIX;
		snprintf(a.sun_path, sizeof a.sun_path, "%s/air", text(text(key).empty() ? "air" : key).c_str());
		return a;
	}
};

// Carrier opens each connection.
struct Carrier {
	double rate, oscillator;
};

class Out {
public:
	explicit Out(const Options &o) : options(o) {}
	~Out() { hangUp(); }

	// send waits for the receiver. With none, or the option "unheard", the samples are lost.
	// The option "to" names another air to send on.
	void send(Carrier carrier, const Pair *samples, size_t n) {
		if (options.number("dump")) options.append(options.text("air") + "/dump", samples, n * sizeof(Pair));
		if (options.number("unheard")) return;
		if (fd < 0) {
			fd = socket(AF_UNIX, SOCK_STREAM, 0);
			timeval limit{20, 0};
			setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
			sockaddr_un a = options.address("to");
			if (connect(fd, (sockaddr *)&a, sizeof a) != 0) return hangUp();
			put(&carrier, sizeof carrier);
		}
		put(samples, n * sizeof(Pair));
	}
	void hangUp() {
		if (fd >= 0) close(fd);
		fd = -1;
	}

private:
	void put(const void *data, size_t size) {
		for (size_t done = 0; done < size && fd >= 0;) {
			ssize_t n = ::send(fd, (const char *)data + done, size - done, MSG_NOSIGNAL);
			if (n > 0) done += n;
			else if (errno != EINTR) hangUp();
		}
	}
	const Options &options;
	int fd = -1;
};

// In receives through the channel that these options describe:
//
//   level, imbalance_db  the gain, and how much weaker H is
//   turn                 rotation of the polarization, in radians
//   skew                 delay of H, in samples
//   ppm                  error of the transmitter's crystal: carrier and clock
//   ramp, linewidth      carrier drift in Hz/s, and phase noise in Hz
//   noise                rms noise in each channel
//   dc, notch            a spur at the oscillator, and the width in Hz of a null there
class In {
public:
	explicit In(const Options &o) : skew(o.number("skew")), options(o), random(unsigned(o.number("seed", 1))) {
		listener = socket(AF_UNIX, SOCK_STREAM, 0);
		sockaddr_un a = o.address();
		unlink(a.sun_path);
		if (bind(listener, (sockaddr *)&a, sizeof a) != 0 || listen(listener, 8) != 0) perror("emulator");
		std::normal_distribution<float> normal(0, M_SQRT1_2);
		for (auto &w : noise) w = {normal(random), normal(random)};
		for (int p = 0; p <= phases; p++) {
			for (int k = 0; k < taps; k++) {
				double t = k - (taps / 2 - 1) - double(p) / phases;
				double window = 0.42 + 0.5 * cos(tau * t / taps) + 0.08 * cos(2 * tau * t / taps);
				bank[p][k] = t == 0 ? 1 : window * sin(M_PI * t) / (M_PI * t);
			}
		}
	}
	~In() {
		close(listener);
		if (fd >= 0) close(fd);
	}

	// retune gives each channel a new phase, as a synthesizer that locks again does.
	void retune(Carrier c) {
		own = c;
		for (auto &p : feedPhase) p = std::polar(1.f, std::uniform_real_distribution<float>(0, tau)(random));
		options.note("rx-phase %.3f", std::arg(feedPhase[1] / feedPhase[0]));
	}

	// receive returns up to n samples, and none if a connected transmitter sends
	// nothing for a second.
	size_t receive(Pair *out, size_t n) {
		for (;;) {
			size_t got = resample(out, n);
			if (got > 0) return impair(out, got);
			if (!fetch(n)) return 0;
		}
	}
	void discard(size_t n) {
		Pair scrap[1024];
		while (n > 0) n -= receive(scrap, std::min<size_t>(n, 1024));
	}

	long long heard = 0; // samples since the first one that was not silence
	double skew;

private:
	static constexpr int taps = 24, phases = 512, history = 16384;

	bool fetch(size_t n) {
		if (at > 4 * history) {
			size_t old = size_t(at) - history;
			input.erase(input.begin(), input.begin() + old);
			at -= old;
		}
		if (fd < 0) {
			// Bare noise comes slower than real time, which spares the machine.
			pollfd p{listener, POLLIN, 0};
			if (poll(&p, 1, 1 + int(4e3 * n / own.rate)) <= 0) {
				input.resize(input.size() + n);
				return true;
			}
			fd = accept(listener, nullptr, nullptr);
			introduced = false;
			bytes.clear();
		}
		pollfd p{fd, POLLIN, 0};
		int ready = poll(&p, 1, 1000);
		if (ready <= 0) return ready < 0;
		char chunk[65536];
		ssize_t got = read(fd, chunk, sizeof chunk);
		if (got <= 0) {
			close(fd);
			fd = -1;
			return true;
		}
		bytes.insert(bytes.end(), chunk, chunk + got);
		size_t used = 0;
		if (!introduced && bytes.size() >= sizeof far) {
			memcpy(&far, bytes.data(), used = sizeof far);
			introduced = true;
		}
		for (Pair x; introduced && bytes.size() - used >= sizeof x; used += sizeof x) {
			memcpy((void *)&x, &bytes[used], sizeof x);
			input.push_back(x);
		}
		bytes.erase(bytes.begin(), bytes.begin() + used);
		return true;
	}

	size_t resample(Pair *out, size_t n) {
		double step = (far.rate > 0 ? far.rate / own.rate : 1) * (1 + options.number("ppm") * 1e-6);
		bool whole = step == 1 && skew == floor(skew) && at == floor(at);
		size_t i = 0;
		for (; i < n && size_t(at) + (whole ? 0 : taps / 2) < input.size(); i++, at += step) {
			for (int c = 0; c < 2; c++) {
				double t = at - c * skew;
				if (whole) {
					out[i][c] = input[size_t(t)][c];
					continue;
				}
				const float *h = bank[lround((t - floor(t)) * phases)];
				const Pair *x = &input[size_t(t) - (taps / 2 - 1)];
				Sample sum;
				for (int k = 0; k < taps; k++) sum += h[k] * x[k][c];
				out[i][c] = sum;
			}
		}
		return i;
	}

	size_t impair(Pair *y, size_t n) {
		const Options &o = options;
		double offset = far.rate > 0 ? far.oscillator * (1 + o.number("ppm") * 1e-6) - own.oscillator : 0;
		double ramp = o.number("ramp") / own.rate, wander = sqrt(2 * tau * o.number("linewidth") / own.rate);
		float level = o.number("level", 0.5), cosine = cos(o.number("turn")), sine = sin(o.number("turn"));
		float rms = o.number("noise", 0.002), dc = o.number("dc"), leak = tau * o.number("notch") / 2 / own.rate;
		Sample gain[2] = {level * feedPhase[0], level * powf(10, -o.number("imbalance_db") / 20) * feedPhase[1]};
		size_t w[3] = {random(), random(), random()};
		for (size_t i = 0; i < n; i++) {
			bool silent = y[i] == Pair{};
			if (heard > 0 || !silent) heard++;
			phase += tau * (offset + ramp * heard) / own.rate + wander * noise[(w[2] + i) % noise.size()].real();
			Sample spin = silent ? 0 : std::polar(1.f, float(phase = remainder(phase, tau)));
			Pair x = {cosine * y[i][0] - sine * y[i][1], sine * y[i][0] + cosine * y[i][1]};
			for (int c = 0; c < 2; c++) {
				Sample s = gain[c] * spin * x[c] + rms * noise[(w[c] + i) % noise.size()] - mean[c];
				mean[c] += leak * s;
				y[i][c] = s + dc * feedPhase[c];
			}
		}
		return n;
	}

	const Options &options;
	std::mt19937 random;
	int listener, fd = -1;
	bool introduced = false;
	Carrier own{}, far{};
	std::vector<char> bytes;
	std::vector<Pair> input = std::vector<Pair>(history + 8192); // noise comes first
	double at = history, phase = 0;
	Pair feedPhase{}, mean{};
	std::array<Sample, 1 << 17> noise;
	float bank[phases + 1][taps];
};

} // namespace air
