// The bench: which emulated radios are attached.
//
// The file that POLARSK_BENCH names has a line for each:
//
//   KIND key=value ...
#pragma once

#include <fstream>
#include <sstream>

#include "air.hpp"

namespace air {

inline Options parse(std::istream &words) {
	Options o;
	for (std::string w; words >> w;) o.values[w.substr(0, w.find('='))] = w.substr(w.find('=') + 1);
	return o;
}

inline std::vector<Options> attached(const std::string &kind) {
	std::vector<Options> all;
	const char *path = getenv("POLARSK_BENCH");
	std::ifstream file(path ? path : "");
	// A line without its end is still being written.
	for (std::string line; std::getline(file, line) && !file.eof();) {
		std::istringstream words(line);
		if (std::string first; words >> first && first == kind) all.push_back(parse(words));
	}
	return all;
}

// fill waits for exactly n samples.
inline void fill(In &in, Pair *out, size_t n) {
	for (size_t done = 0; done < n;) done += in.receive(out + done, n - done);
}

inline int quantize(float x, float scale) { return int(lrintf(std::clamp(x * scale, -scale, scale - 1))); }

// Pace keeps a transmitter that nobody hears from running ahead of the wall clock.
struct Pace {
	double due = 0;

	void take(size_t n, double rate) {
		due = std::max(due, seconds()) + n / rate;
		pause(due - seconds() - 0.02);
	}
};

} // namespace air
