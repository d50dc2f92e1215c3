// A SoapySDR module for tests. It registers under the names of the real
// drivers, and behaves as their sources and bug reports say that they do.
//
// Besides those of air.hpp and soapy_streams.hpp it takes the options:
//
//   channels=N   how many it has
//   clock=HZ     sample rates must divide this
//   deaf=WHAT    the setter of rate, frequency, gain, agc or clock does nothing
//   throw=WHAT   the setter of that name throws
//   reference    10 MHz is present, so a B210 can lock to it
//   version=V    of the module: 0.4.2 for a bladeRF, and "debian" for an XTRX that cannot
//                start its receiver alone
//   fpga=V, firmware=V   of a bladeRF
//   remote=NAME  the driver behind driver=remote

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include "soapy_streams.hpp"

namespace {

using Names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
constexpr int TX = SOAPY_SDR_TX, RX = SOAPY_SDR_RX;

struct Model {
	std::string name, key;
	size_t channels, mtu;
	Range rate, gain[2], filter[2]; // TX, RX
	Names antennas[2];
};

const std::map<std::string, Model> &models() {
	static const std::map<std::string, Model> all = {
		{"uhd", {"B210", "b200", 2, 2040, {62.5e3, 30.72e6}, {{0, 89.75}, {0, 76}}, {{2e5, 56e6}, {2e5, 56e6}}, {{"TX/RX"}, {"TX/RX", "RX2"}}}},
		{"lime", {"LimeSDR-USB", "FX3", 2, 1020, {1e5, 61.44e6}, {{-12, 64}, {-12, 61}}, {{5e6, 130e6}, {1.4e6, 130e6}}, {{"NONE", "BAND1", "BAND2"}, {"NONE", "LNAH", "LNAL", "LNAW"}}}},
		{"bladerf", {"bladeRF 2.0", "bladeRF", 2, 4096, {521e3, 61.44e6}, {{-23.75, 66}, {-15, 60}}, {{2e5, 56e6}, {2e5, 56e6}}, {{"TX"}, {"RX"}}}},
		{"xtrx", {"XTRX", "xtrxsoapy", 2, 4096, {2.1e6, 56.25e6}, {{0, 52}, {-12, 61}}, {{8e5, 60e6}, {1e6, 60e6}}, {{"TXH", "TXW"}, {"LNAH", "LNAL", "LNAW"}}}},
		{"rtlsdr", {"RTL-SDR", "RTLSDR", 1, 4096, {9e5, 3.2e6}, {{0, 0}, {0, 49}}, {{0, 8e6}, {0, 8e6}}, {{}, {"RX"}}}},
		{"plutosdr", {"Pluto", "PlutoSDR", 1, 4096, {26e4, 61.44e6}, {{0, 89}, {0, 73}}, {{2e5, 56e6}, {2e5, 56e6}}, {{"A"}, {"A_BALANCED"}}}},
	};
	return all;
}

class Radio : public SoapySDR::Device {
public:
	explicit Radio(const Kwargs &args) : model(models().at(args.at("radio"))) {
		board.options.values = args;
		board.driver = args.at("radio");
		if (board.is("uhd") && !getenv("HOME")) throw std::runtime_error("get_xdg_config_home(): Unable to find $HOME or $XDG_CONFIG_HOME.");
		board.mtu = model.mtu;
		if (board.is("uhd")) board.toldNs = board.clockNs = 987654321000000;
		for (auto &c : channels[TX]) c.gain = model.gain[TX].maximum(); // as another program left it
		for (auto &c : channels[RX]) c.agc = board.is("bladerf");
	}
	~Radio() override {
		if (open[TX] || open[RX]) options.violation("the device was released before its streams");
		options.note("released");
	}

	std::string getDriverKey() const override { return model.key; }
	Kwargs getHardwareInfo() const override {
		if (!board.is("bladerf")) return {};
		Kwargs given = options.values;
		return {{"fpga_version", given.emplace("fpga", "0.15.3").first->second}, {"fw_version", given.emplace("firmware", "2.4.0").first->second}};
	}
	std::string getHardwareKey() const override { return model.name; }
	size_t getNumChannels(int dir) const override {
		return board.is("rtlsdr") && dir == TX ? 0 : options.number("channels", model.channels);
	}

	Names listSensors() const override { return board.is("uhd") ? Names{"ref_locked"} : Names{}; }
	std::string readSensor(const std::string &) const override { return locked() && ++lockPolls > 2 ? "true" : "false"; }
	Names listClockSources() const override { return {"internal", board.is("xtrx") ? "extrernal" : "external"}; }
	std::string getClockSource() const override { return clockSource; }
	void setClockSource(const std::string &name) override {
		if (obeys("clock")) clockSource = name;
	}
	bool hasHardwareTime(const std::string &) const override { return true; }
	long long getHardwareTime(const std::string &) const override {
		if (board.is("lime") && channels[RX][0].rate == 0) throw std::runtime_error("no RX rate is set");
		return board.toldNs = board.is("xtrx") ? 0 : board.clockNs.load();
	}

	Names listAntennas(int dir, size_t) const override { return model.antennas[dir]; }
	std::string getAntenna(int dir, size_t c) const override { return channels[dir].at(c).antenna; }
	void setAntenna(int dir, size_t c, const std::string &name) override { channels[dir].at(c).antenna = name; }

	bool hasGainMode(int dir, size_t) const override { return dir == RX && !board.is("lime"); }
	bool getGainMode(int dir, size_t c) const override { return channels[dir].at(c).agc; }
	void setGainMode(int dir, size_t c, bool on) override {
		if (obeys("agc")) channels[dir].at(c).agc = on;
	}
	Range getGainRange(int dir, size_t) const override { return model.gain[dir]; }
	// An XTRX's overall receive gain moves the LNA only, and is not remembered.
	double getGain(int dir, size_t c) const override { return board.is("xtrx") && dir == RX ? 12 : channels[dir].at(c).gain; }
	void setGain(int dir, size_t c, double x) override {
		within(model.gain[dir], x, "a gain out of range");
		if (obeys("gain")) channels[dir].at(c).gain = board.is("xtrx") && dir == RX ? std::clamp(x, 0., 30.) : x;
	}
	double getGain(int dir, size_t c, const std::string &stage) const override { return channels[dir].at(c).stages.at(stage); }
	void setGain(int dir, size_t c, const std::string &stage, double x) override {
		within(stage == "LNA" ? Range(0, 30) : Range(-12, 19), x, "a gain out of range");
		Channel &one = channels[dir].at(c);
		one.stages.at(stage) = x;
		one.gain = one.stages["LNA"] + one.stages["PGA"];
	}

	RangeList getFrequencyRange(int, size_t) const override { return {{70e6, 3.8e9}}; }
	double getFrequency(int dir, size_t c) const override { return channels[dir].at(c).frequency; }
	void setFrequency(int dir, size_t c, double x, const Kwargs &) override {
		within({70e6, 3.8e9}, x, "a frequency out of range");
		// The synthesizers of the two directions miss by different amounts.
		if (obeys("frequency")) channels[dir].at(c).frequency = x + (board.is("lime") ? (dir == TX ? 7 : -11) : 0);
	}

	RangeList getSampleRateRange(int, size_t) const override {
		// A USRP lists what its present master clock divides down to.
		return {board.is("uhd") ? Range(62.5e3, std::max({16e6, channels[TX][0].rate, channels[RX][0].rate})) : model.rate};
	}
	double getSampleRate(int dir, size_t c) const override { return channels[dir].at(c).rate; }
	void setSampleRate(int dir, size_t c, double x) override {
		within(model.rate, x, "a sample rate out of range");
		if (board.is("lime") && ((rx && rx->active) || (tx && tx->active))) options.violation("a new rate restarts live streams");
		if (double clock = options.number("clock")) x = clock / round(clock / x);
		if (obeys("rate")) channels[dir].at(c).rate = board.is("bladerf") ? floor(x) : x;
	}

	RangeList getBandwidthRange(int dir, size_t) const override { return {model.filter[dir]}; }
	double getBandwidth(int dir, size_t c) const override { return channels[dir].at(c).filter; }
	void setBandwidth(int dir, size_t c, double x) override {
		within(model.filter[dir], x, "a bandwidth out of range");
		channels[dir].at(c).filter = x;
	}

	SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
		SoapySDR::ArgInfo meta;
		meta.key = "meta";
		return SoapySDR::ArgInfoList(board.untimed(), meta);
	}
	SoapySDR::Stream *setupStream(int dir, const std::string &format, const std::vector<size_t> &list, const Kwargs &args) override {
		if (format != "CF32" || (list != std::vector<size_t>{0, 1} && (dir == TX || list != std::vector<size_t>{0})))
			throw std::runtime_error("unsupported stream");
		if (open[dir] && !board.is("xtrx")) throw std::runtime_error("one stream for each direction");
		if (board.is("uhd") && open[TX + RX - dir] && (dir == RX ? list.size() : board.received) == 1)
			throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
		if (board.is("lime") && ((rx && rx->active) || (tx && tx->active))) options.violation("a stream that is set up while the other runs has packets of the wrong length");
		if (board.is("lime") && dir == TX && !args.count("bufferLength") && options.text("txBufferLength").empty())
			options.violation("the transmit queue holds a second");
		if (board.is("uhd") && options.text(dir == TX ? "num_send_frames" : "num_recv_frames").empty()) options.violation("the USB queue holds 4 ms");
		if (args.count("syncRxTxStreamsAct")) joint = args.at("syncRxTxStreamsAct") == "true";
		if (dir == RX) board.received = list.size();
		for (auto &c : channels[dir]) {
			if (board.is("xtrx")) c.antenna = "AUTO";
			if (board.is("uhd")) c.rate *= 0.96; // the automatic master clock has moved
		}
		if (!args.empty()) options.note("stream-args %s", SoapySDR::KwargsToString(args).c_str());
		if (dir == RX && !rx) rx.reset(new Receiver(board));
		if (dir == TX && !tx) tx.reset(new Transmitter(board));
		open[dir] = true;
		return (SoapySDR::Stream *)&open[dir];
	}
	void closeStream(SoapySDR::Stream *s) override {
		if (direction(s) == TX ? tx->active : rx->active) options.violation("an active stream was closed");
		open[direction(s)] = false;
	}
	size_t getStreamMTU(SoapySDR::Stream *) const override { return model.mtu; }

	int activateStream(SoapySDR::Stream *s, int flags, long long timeNs, size_t) override {
		int dir = direction(s);
		if (board.is("xtrx") && options.text("version") == "debian" && dir == RX) {
			if (!joint) throw std::runtime_error("SoapyXTRX::activateStream() - incorrect stream");
			if (!tx || tx->active || channels[TX][0].rate == 0) throw std::runtime_error("SoapyXTRX::activateStream() - TX stream isn't allocated!");
			options.note("tx-joint gain=%g", std::max(channels[TX][0].gain, channels[TX][1].gain));
			tx->activate({}, 0);
		} else if (joint) {
			throw std::runtime_error("SoapyXTRX::activateStream() - RX stream isn't allocated!");
		}
		if (!locked()) options.violation("the reference is not locked");
		const Channel &v = channels[dir][0], &h = channels[dir][dir == TX || board.received == 2];
		if (v.agc || h.agc) options.violation("AGC is on");
		if (v.rate != h.rate || v.frequency != h.frequency || v.gain != h.gain || v.filter != h.filter || v.antenna != h.antenna)
			options.violation("the channels are set differently");
		if (board.is("lime") && channels[RX][0].rate == 0) options.violation("TX time is counted at the RX rate, which is not set");
		options.note("%s-settings gain=%g antenna=%s filter=%.0f clock=%s", dir == TX ? "tx" : "rx", v.gain, v.antenna.c_str(), v.filter, clockSource.c_str());
		return dir == TX ? tx->activate({v.rate, v.frequency}, flags) : rx->activate({v.rate, v.frequency}, flags, timeNs);
	}
	int deactivateStream(SoapySDR::Stream *s, int, long long) override {
		if (direction(s) == TX) tx->deactivate(std::max(channels[TX][0].gain, channels[TX][1].gain));
		else rx->active = false;
		return 0;
	}

	int readStream(SoapySDR::Stream *, void *const *buffers, size_t n, int &flags, long long &timeNs, long timeoutUs) override {
		int code = rx->read(buffers, n, flags, timeNs, timeoutUs);
		if (code == SOAPY_SDR_OVERFLOW) {
			SoapySDR::log(SOAPY_SDR_SSI, "O");
			SoapySDR::log(SOAPY_SDR_WARNING, "overrun");
		}
		return code;
	}
	int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t n, int &flags, long long timeNs, long timeoutUs) override {
		return tx->write(buffers, n, flags, timeNs, timeoutUs);
	}
	int readStreamStatus(SoapySDR::Stream *s, size_t &mask, int &flags, long long &timeNs, long) override {
		bool sending = direction(s) == TX;
		if (sending && board.is("bladerf")) options.violation("this status poll tells nothing, and may never return");
		if (sending) tx->drain();
		else if (board.is("uhd") || board.is("bladerf")) return SOAPY_SDR_NOT_SUPPORTED;
		auto &events = sending ? tx->events : rx->events;
		if (events.empty() || board.is("xtrx")) return SOAPY_SDR_TIMEOUT;
		Event e = events.front();
		events.pop_front();
		mask = 3, flags = e.flags, timeNs = e.timeNs;
		return e.code;
	}

private:
	struct Channel {
		double rate = 0, frequency = 1e9, gain = 0, filter = 2e5;
		std::map<std::string, double> stages = {{"LNA", 0}, {"PGA", 0}};
		bool agc = false;
		std::string antenna = "default";
	};

	int direction(SoapySDR::Stream *s) const { return int((bool *)s - open); }
	bool locked() const { return !board.is("uhd") || clockSource == "internal" || options.number("reference"); }
	bool obeys(const std::string &setter) const {
		if (options.text("throw") == setter) throw std::runtime_error("the chip does not answer");
		return options.text("deaf") != setter;
	}
	void within(Range r, double x, const char *what) const {
		if (!(x >= r.minimum() && x <= r.maximum())) options.violation(what);
	}

	const Model &model;
	mutable Board board;
	const air::Options &options = board.options;
	std::array<Channel, 2> channels[2];
	std::string clockSource = "internal";
	bool open[2] = {}, joint = false;
	mutable int lockPolls = 0;
	std::unique_ptr<Receiver> rx;
	std::unique_ptr<Transmitter> tx;
};

// find echoes its arguments, because the library caches devices by what find
// returns. Where the real driver would search the network, it says so instead.
SoapySDR::KwargsList find(const std::string &driver, Kwargs args) {
	std::string radio = driver == "remote" && args.count("remote") ? args["remote"] : driver;
	if (radio == "remote" || driver == "plutosdr" || (driver == "uhd" && args["type"] != "b200")) {
		fprintf(stderr, "emulator: %s would search the network\n", driver.c_str());
		return {};
	}
	args["driver"] = driver;
	args["radio"] = radio;
	args["label"] = "Emulated " + models().at(radio).name;
	args.emplace("serial", "E1");
	return {args};
}

SoapySDR::Device *make(const Kwargs &args) {
	if (!args.count("label") || args.at("serial") == "absent") throw std::runtime_error("no such device");
	if (!args.count("air")) {
		Kwargs idle = args;
		idle["air"] = "/dev/null";
		return new Radio(idle);
	}
	return new Radio(args);
}

#define DRIVER(name) SoapySDR::Registry name(#name, [](const Kwargs &a) { return find(#name, a); }, make, SOAPY_SDR_ABI_VERSION)
DRIVER(uhd);
DRIVER(lime);
DRIVER(bladerf);
DRIVER(xtrx);
DRIVER(rtlsdr);
DRIVER(plutosdr);
DRIVER(remote);

} // namespace
