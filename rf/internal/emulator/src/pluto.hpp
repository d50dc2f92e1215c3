// A Pluto, as the real libiio sees it: the attributes and streams of its AD9361,
// served by the text protocol of its daemon.
//
// It starts as another program might leave it: at full power, with tones and AGC on
// and both oscillators off. Besides those of air.hpp there are the options:
//
//   channels=1             it is not in 2r2t mode
//   no_registers           the status register cannot be read
//   rx_fault=overflow|stall|hang|unplug, tx_fault=underflow|stall|unplug
//                          strikes once, after "at" samples of signal
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <utility>

#include "bench.hpp"

namespace pluto {

enum { RX, TX };
const std::string streamIds[2] = {"iio:device2", "iio:device1"}, chipId = "iio:device0";
constexpr int overflowBit = 4, underflowBit = 1;

class Board {
public:
	explicit Board(const air::Options &o) : options(o), channels(int(o.number("channels", 2))) {}

	const air::Options options;
	const int channels;
	std::mutex mutex; // guards all but the streams' own state
	bool gone = false, busy[2] = {};
	unsigned status[2] = {}, blocks[2] = {4, 4};

	std::string xml() const;
	// The key is "DEVICE [INPUT|OUTPUT CHANNEL | DEBUG] ATTRIBUTE". Both return an errno.
	int read(const std::string &key, std::string &value);
	int write(const std::string &key, const std::string &value);

	// begin checks the settings that a stream starts with.
	air::Carrier begin(int dir, int used) {
		for (int c = 0; c < used; c++) {
			if (dir == RX && mode[c] != "manual") options.violation("AGC is on");
			if (gain[dir][c] != gain[dir][0]) options.violation("the channels are set differently");
		}
		if (dir == TX && std::count(tone, tone + 4 * channels, 0.) < 4 * channels) options.violation("a tone generator is on");
		if (off[dir]) options.violation("the oscillator is powered down");
		options.note("%s-settings gain=%g antenna=%s filter=%.0f", dir == TX ? "tx" : "rx", gain[dir][0], port[dir].c_str(), filter[dir]);
		if (dir == RX) options.note("rx-start rate=%.0f oscillator=%.0f", rate, lo[dir]);
		return {rate, lo[dir]};
	}
	void ended(size_t cut) { options.note("tx-stop cut=%zu held=%d gain=%g", cut, !off[TX], std::max(gain[TX][0], gain[TX][channels - 1])); }

	int hosts = 0; // that have a context open

	// Each stream's thread owns these.
	std::unique_ptr<air::In> in;
	bool struck[2] = {};
	long long written = 0;

private:
	struct Span {
		double least, step, most;
	};
	struct Number {
		double *value;
		Span span;
	};
	bool number(const std::string &key, Number &n, int &dir, int &c, std::string &name);

	double gain[2][2] = {{71, 71}, {0, 0}}, lo[2] = {2.4e9, 2.45e9}, off[2] = {1, 1}, filter[2] = {18e6, 18e6};
	double rate = 30.72e6, tone[8] = {.25, .25, .25, .25, .25, .25, .25, .25}, fir = 0;
	std::string mode[2] = {"slow_attack", "slow_attack"}, port[2] = {"A_BALANCED", "A"};
	const std::string ports[2] = {"A_BALANCED B_BALANCED C_BALANCED", "A B"};
	bool firLoaded = false;
};

inline std::string Board::xml() const {
	auto attributes = [](const std::string &names) {
		std::istringstream words(names);
		std::string text;
		for (std::string name; words >> name;) text += "<attribute name=\"" + name + "\"/>";
		return text;
	};
	auto channel = [](const std::string &id, int dir, const std::string &body) {
		return "<channel id=\"" + id + "\" type=\"" + (dir == TX ? "output" : "input") + "\">" + body + "</channel>";
	};
	std::string x = "<?xml version=\"1.0\"?><!DOCTYPE context [";
	for (auto [element, keys] : std::map<std::string, std::string>{
			 {"context", "name description"}, {"context-attribute", "name value"}, {"device", "id name"}, {"channel", "id type"},
			 {"scan-element", "index format"}, {"attribute", "name"}, {"debug-attribute", "name"}}) {
		x += "<!ELEMENT " + element + " ANY>";
		std::istringstream words(keys);
		for (std::string key; words >> key;) x += "<!ATTLIST " + element + " " + key + " CDATA #IMPLIED>";
	}
	x += "]><context name=\"local\" description=\"emulated\"><context-attribute name=\"hw_model\" value=\"Emulated Pluto\"/>"
		 "<context-attribute name=\"fw_version\" value=\"v0.38\"/><device id=\"" + chipId + "\" name=\"ad9361-phy\">";
	for (int dir : {RX, TX}) {
		for (int c = 0; c < channels; c++) {
			std::string names = dir == RX ? "gain_control_mode" : "";
			for (std::string name : {"hardwaregain", "rf_port_select", "rf_bandwidth", "sampling_frequency"}) names += " " + name + " " + name + "_available";
			x += channel("voltage" + std::to_string(c), dir, attributes(names));
		}
		x += channel("altvoltage" + std::to_string(dir), TX, attributes("frequency frequency_available powerdown"));
	}
	x += channel("out", RX, attributes("voltage_filter_fir_en")) + attributes("filter_fir_config tx_path_rates") + "</device>";
	for (int dir : {TX, RX}) {
		x += "<device id=\"" + streamIds[dir] + "\" name=\"" + (dir == TX ? "cf-ad9361-dds-core-lpc" : "cf-ad9361-lpc") + "\">";
		for (int i = 0; i < 2 * channels; i++) {
			std::string index = std::to_string(i), format = dir == TX ? "le:S16/16&gt;&gt;0" : "le:S12/16&gt;&gt;0";
			x += channel("voltage" + index, dir, "<scan-element index=\"" + index + "\" format=\"" + format + "\"/>");
		}
		for (int i = 0; i < 4 * channels && dir == TX; i++) x += channel("altvoltage" + std::to_string(i), TX, attributes("scale"));
		x += options.number("no_registers") ? "</device>" : "<debug-attribute name=\"direct_reg_access\"/></device>";
	}
	return x + "</context>";
}

// number takes a key apart, and finds its attribute if that is a number.
inline bool Board::number(const std::string &key, Number &n, int &dir, int &c, std::string &name) {
	std::istringstream words(key);
	std::string device, side, id;
	words >> device >> side >> id >> name;
	dir = side == "OUTPUT" ? TX : RX, c = id.empty() ? 0 : (id.back() - '0') & 7;
	if (name.empty()) name = id.empty() ? side : id, dir = device == streamIds[TX] ? TX : RX;
	auto is = [&](const std::string &base) { return name == base || name == base + "_available"; };
	// The receiver's gain table changes with the band.
	if (is("hardwaregain")) n = {&gain[dir][c], dir == TX ? Span{-89.75, 0.25, 0} : lo[RX] > 4e9 ? Span{-10, 1, 62} : Span{-3, 1, 71}};
	else if (is("rf_bandwidth")) n = {&filter[dir], {2e5, 1, dir == TX ? 40e6 : 56e6}};
	else if (is("sampling_frequency")) n = {&rate, {fir ? 520833. : 2083333., 1, channels == 2 ? 30.72e6 : 61.44e6}};
	else if (is("frequency")) n = {&lo[c], {70e6, 1, 6e9}};
	else if (is("powerdown")) n = {&off[c], {0, 1, 1}};
	else if (is("scale")) n = {&tone[c], {0, 1e-6, 1}};
	else if (is("voltage_filter_fir_en")) n = {&fir, {0, 1, 1}};
	else return false;
	return true;
}

inline int Board::read(const std::string &key, std::string &value) {
	Number n{};
	int dir, c;
	std::string name;
	char text[128];
	if (number(key, n, dir, c, name)) {
		if (name.find("_available") != name.npos) snprintf(text, sizeof text, "[%.12g %g %.12g]", n.span.least, n.span.step, n.span.most);
		else snprintf(text, sizeof text, name == "hardwaregain" ? "%f dB" : "%.0f", *n.value);
		value = text;
	} else if (name == "tx_path_rates") {
		snprintf(text, sizeof text, "BBPLL:%.0f DAC:%.0f T2:%.0f T1:%.0f TF:%.0f TXSAMP:%.0f", 983.04e6, 4 * rate, 4 * rate, 2 * rate, rate, rate);
		value = text;
	} else if (name == "direct_reg_access") value = std::to_string(status[dir]);
	else if (name == "gain_control_mode") value = mode[c];
	else if (name == "rf_port_select") value = port[dir];
	else if (name == "rf_port_select_available") value = ports[dir];
	else return ENOENT;
	return 0;
}

inline int Board::write(const std::string &key, const std::string &value) {
	Number n{};
	int dir, c;
	std::string name;
	if (number(key, n, dir, c, name)) {
		double x = atof(value.c_str());
		if (name == "hardwaregain" && dir == RX && mode[c] != "manual") return EOPNOTSUPP;
		if (!(x >= n.span.least && x <= n.span.most)) return EINVAL;
		if (n.value == &fir && (x ? !firLoaded : rate < 2083333)) return EINVAL;
		if ((n.value == &rate || n.value == &fir) && (busy[RX] || busy[TX])) options.violation("the rate changed under a stream");
		if ((n.value == &lo[TX] || (n.value == &off[TX] && !x)) && std::max(gain[TX][0], gain[TX][channels - 1]) > -89.75)
			options.violation("the transmitter was tuned or powered above its lowest gain");
		// The synthesizers and the clock tree miss by a little.
		*n.value = n.value == &rate ? x - 1 : name == "frequency" ? x - 2 : round(x / n.span.step) * n.span.step;
	} else if (name == "direct_reg_access") {
		long long address, bits;
		int given = sscanf(value.c_str(), "%lli %lli", &address, &bits);
		if (given < 1 || address != 0x80000088) options.violation("another register than the status");
		if (given == 2) status[dir] &= ~unsigned(bits);
	} else if (name == "filter_fir_config") firLoaded = true;
	else if (name == "gain_control_mode") mode[c] = value;
	else if (name == "rf_port_select" && (" " + ports[dir] + " ").find(" " + value + " ") != value.npos) port[dir] = value;
	else return EINVAL;
	return 0;
}

// Session serves one socket. Over USB each send is one transfer, as the library expects.
class Session {
public:
	Session(Board &b, int socket) : board(b), fd(socket) {}

	void run() {
		for (std::string line; readLine(line) && line != "EXIT";) {
			std::istringstream words(line);
			std::string command;
			if (words >> command) answer(command, words);
		}
		end();
		leave();
		if (described) board.options.note("released");
		close(fd);
	}

private:
	using Lock = std::lock_guard<std::mutex>;

	void answer(const std::string &command, std::istringstream &words) {
		std::string rest, device, value;
		getline(words >> std::ws, rest);
		std::istringstream arguments(rest);
		size_t n = atol(rest.substr(rest.rfind(' ') + 1).c_str());
		if (command == "WRITE") value = take(n).c_str();
		if (Lock lock(board.mutex); board.gone) return (void)shutdown(fd, SHUT_RDWR);
		if (command == "READBUF") return receive(n);
		if (command == "WRITEBUF") return transmit(n);
		if (command == "CLOSE") return end(), reply(0);

		Lock lock(board.mutex);
		if (command == "VERSION") return put("0.25.emulate\n");
		if (command == "TIMEOUT") return reply(0);
		if (command == "PRINT") return board.hosts += !std::exchange(described, true), text(board.xml());
		if (command == "READ") {
			int error = board.read(rest, value);
			return error ? reply(-error) : text(value + '\0');
		}
		if (command == "WRITE") {
			int error = board.write(rest.substr(0, rest.rfind(' ')), value);
			return reply(error ? -error : long(n));
		}
		arguments >> device;
		int d = device == streamIds[TX] ? TX : RX;
		if (command == "SET") return board.blocks[d] = unsigned(n), reply(0);
		if (command != "OPEN") return reply(-EINVAL);
		arguments >> n >> mask >> value;
		used = mask == "0000000f" ? 2 : mask == "00000003" ? 1 : 0;
		if (!used || value == "CYCLIC") return reply(-EINVAL);
		if (board.busy[d]) return reply(-EBUSY);
		board.busy[dir = d] = true;
		started = false;
		board.status[d] |= d == RX ? overflowBit : underflowBit;
		if (d == RX) {
			if (!board.in) board.in.reset(new air::In(board.options));
			board.in->retune(board.begin(RX, used));
		}
		reply(0);
	}

	// strike returns the fault whose time has come.
	std::string strike(long long signal) {
		if (board.struck[dir] || signal < board.options.number("at", 40000)) return "";
		board.struck[dir] = true;
		std::string fault = board.options.text(dir == RX ? "rx_fault" : "tx_fault");
		Lock lock(board.mutex);
		if (fault == "overflow" || fault == "underflow") board.status[dir] |= dir == RX ? overflowBit : underflowBit;
		if ((board.gone |= fault == "unplug")) shutdown(fd, SHUT_RDWR);
		return fault;
	}

	void receive(size_t bytes) {
		std::string fault = started ? strike(board.in->heard) : "";
		started = true;
		if (fault == "hang") return;
		if (fault == "stall") return reply(-ETIMEDOUT);
		if (fault == "overflow") board.in->discard(size_t(board.options.number("lose", 5000)));
		std::vector<air::Pair> samples(bytes / 4 / used);
		for (size_t n = 0; n < samples.size(); n += board.in->receive(&samples[n], samples.size() - n)) {
			if (pollfd p{fd, POLLRDHUP, 0}; poll(&p, 1, 0) > 0) return; // the host has given up
		}
		std::vector<int16_t> words;
		for (auto &x : samples) {
			for (int c = 0; c < used; c++) words.insert(words.end(), {int16_t(air::quantize(x[c].real(), 2048)), int16_t(air::quantize(x[c].imag(), 2048))});
		}
		reply(long(bytes));
		put(mask + "\n");
		put(std::string((const char *)words.data(), bytes));
	}

	// A block leaves when later ones push it out of the board's queue.
	void transmit(size_t bytes) {
		reply(0);
		std::string raw = take(bytes);
		if (raw.size() < bytes) return;
		if (!started) {
			Lock lock(board.mutex);
			carrier = board.begin(TX, used);
			out.reset(new air::Out(board.options));
		}
		started = true;
		if (strike(board.written) == "stall") return reply(-ETIMEDOUT);
		const int16_t *w = (const int16_t *)raw.data();
		for (auto &x : queue.emplace_back(bytes / 4 / used)) {
			for (int c = 0; c < used; c++, w += 2) x[c] = air::Sample(w[0] >> 4, w[1] >> 4) / 2048.f;
			if (board.written > 0 || x != air::Pair{}) board.written++;
		}
		if (queue.size() > board.blocks[TX]) {
			out->send(carrier, queue.front().data(), queue.front().size());
			pace.take(queue.front().size(), carrier.rate);
			queue.pop_front();
		}
		reply(long(bytes));
	}

	size_t queued() const {
		size_t n = 0;
		for (auto &block : queue) n += block.size() - std::count(block.begin(), block.end(), air::Pair{});
		return n;
	}

	void end() {
		if (dir < 0) return;
		Lock lock(board.mutex);
		if (dir == TX && started) board.ended(queued());
		board.busy[dir] = false;
		dir = -1;
		queue.clear();
		out.reset();
	}

	// A board on the network outlives its host. Unread, its receiver would hold the transmitter up.
	void leave() {
		Lock lock(board.mutex);
		if ((board.hosts -= described) == 0 && !board.busy[RX]) board.in.reset();
	}

	bool more() {
		// Between two bursts the transmitter runs dry, and the air's time goes on without it.
		if (pollfd p{fd, POLLIN, 0}; out && queued() == 0 && poll(&p, 1, 200) == 0) {
			Lock lock(board.mutex);
			board.status[TX] |= underflowBit;
			out->hangUp();
		}
		char chunk[1 << 16];
		ssize_t n;
		do n = recv(fd, chunk, sizeof chunk, 0);
		while (n < 0 && errno == EINTR);
		if (n > 0) unread.append(chunk, n);
		return n > 0;
	}
	std::string take(size_t n) {
		while (unread.size() < n && more()) {}
		std::string head = unread.substr(0, n);
		unread.erase(0, n);
		return head;
	}
	bool readLine(std::string &line) {
		while (unread.find('\n') == unread.npos) {
			if (!more()) return false;
		}
		line = take(unread.find('\n') + 1);
		line.erase(line.find_first_of("\r\n"));
		return true;
	}
	void put(const std::string &data) {
		for (size_t at = 0; at < data.size();) {
			ssize_t n = send(fd, &data[at], std::min<size_t>(data.size() - at, 1 << 15), MSG_NOSIGNAL);
			if (n < 0 && errno != EINTR) return;
			at += std::max<ssize_t>(n, 0);
		}
	}
	void reply(long n) { put(std::to_string(n) + "\n"); }
	void text(const std::string &s) {
		reply(long(s.size()));
		put(s + "\n");
	}

	Board &board;
	int fd, dir = -1, used = 0;
	bool described = false, started = false;
	std::string unread, mask;
	air::Carrier carrier{};
	air::Pace pace;
	std::unique_ptr<air::Out> out;
	std::deque<std::vector<air::Pair>> queue;
};

} // namespace pluto
