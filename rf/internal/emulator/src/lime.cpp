// A LimeSDR-USB for the real LimeSuite to drive. Loaded as a SoapySDR module, it adds a
// kind of connection whose far end answers as the FPGA and the LMS7002M do. The rate and
// the frequency on the air are worked out from the registers. Besides those of air.hpp it
// takes the options:
//
//   tx_only             it leaves the air to another receiver
//   rx_fault=overflow   "lose" packets go missing after "at" samples of signal

#include <lime/ConnectionRegistry.h>
#include <lime/IConnection.h>
#include <lime/LMS7002M_parameters.h>
#include <lime/dataTypes.h>

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

#include "bench.hpp"

namespace {

using lime::FPGA_DataPacket;
using Lock = std::unique_lock<std::mutex>;
enum { RX, TX };
constexpr double referenceHz = 30.72e6;
constexpr int packetSamples = lime::samples16InPkt / 2;

// Chip is the LMS7002M's registers. From 0x100 on there is a set for each of A and B. In
// the synthesizers' range those are the receiver's and the transmitter's.
class Chip {
public:
	void write(uint16_t address, uint16_t value) {
		for (int set = 0; set < 2; set++) {
			if (address < 0x100 || field(LMS7_MAC) >> set & 1) words[set][address] = value;
		}
	}
	uint16_t read(uint16_t address) {
		int set = field(LMS7_MAC) == 2;
		// An oscillator locks in a window of its capacitor setting.
		auto window = [&](const LMS7Parameter &capacitor) {
			int x = field(capacitor, set);
			return uint16_t((words[set][address] & ~0x3000) | (x < 100 ? 0 : x <= 150 ? 2 : 3) << 12);
		};
		if (address == LMS7_VCO_CMPHO_CGEN.address) return window(LMS7_CSW_VCO_CGEN);
		if (address == LMS7_VCO_CMPHO.address) return window(LMS7_CSW_VCO);
		if (address == 0x002f) return 0x3841; // the revision
		if (address == 0x0003) return 0x41;   // the controller has taken its program
		if (address == 0x0001) return 0;      // and has done its calibration
		return words[set][address];
	}

	air::Carrier carrier(int dir, int channel) {
		double clock = referenceHz / 2 / (field(LMS7_DIV_OUTCH_CGEN) + 1) * (field(LMS7_INT_SDM_CGEN) + 1 + fraction(LMS7_FRAC_SDM_CGEN_MSB, LMS7_FRAC_SDM_CGEN_LSB, 0));
		double divided = clock / (1 << field(LMS7_CLKH_OV_CLKL_CGEN));
		double converter = dir == TX ? (field(LMS7_EN_ADCCLKH_CLKGN) ? clock : divided) : (field(LMS7_EN_ADCCLKH_CLKGN) ? divided : clock) / 4;
		int halvings = field(dir == TX ? LMS7_HBI_OVR_TXTSP : LMS7_HBD_OVR_RXTSP, channel);
		// On one frequency the driver feeds both mixers from the transmitter's synthesizer.
		int sx = field(LMS7_PD_LOCH_T2RBUF, TX) ? dir : TX;
		double lo = referenceHz / (2 << field(LMS7_DIV_LOCH, sx)) * (field(LMS7_EN_DIV2_DIVPROG, sx) + 1) *
					(field(LMS7_INT_SDM, sx) + 4 + fraction(LMS7_FRAC_SDM_MSB, LMS7_FRAC_SDM_LSB, sx));
		// A channel's own digital mixer would set it apart from the other.
		uint16_t word = dir == TX ? 0x0242 : 0x0442;
		if (!field(dir == TX ? LMS7_CMIX_BYP_TXTSP : LMS7_CMIX_BYP_RXTSP, channel)) lo += converter * ldexp(words[channel][word] * 65536. + words[channel][word + 1], -32);
		return {halvings == 7 ? converter : converter / (2 << halvings), lo};
	}

private:
	int field(const LMS7Parameter &p, int set = 0) { return words[set][p.address] >> p.lsb & ((2 << (p.msb - p.lsb)) - 1); }
	double fraction(const LMS7Parameter &high, const LMS7Parameter &low, int set) { return ldexp(field(high, set) << 16 | field(low, set), -20); }

	std::map<uint16_t, uint16_t> words[2] = {{{LMS7_MAC.address, 0xffff}}, {}};
};

class Board : public lime::IConnection {
public:
	explicit Board(const air::Options &o) : options(o) {}
	~Board() override {
		AbortSending(0);
		options.note("released");
	}

	bool IsOpen() override { return true; }
	lime::DeviceInfo GetDeviceInfo() override {
		lime::DeviceInfo info;
		info.deviceName = info.gatewareTargetBoard = "LimeSDR-USB", info.expansionName = "UNSUPPORTED";
		info.firmwareVersion = info.hardwareVersion = "4", info.protocolVersion = "1";
		info.gatewareVersion = "2", info.gatewareRevision = "23", info.boardSerialNumber = 1;
		return info;
	}
	int DeviceReset(int) override { return 0; }
	int ProgramMCU(const uint8_t *, size_t, MCU_PROG_MODE, ProgrammingCallback) override { return 0; }

	int WriteLMS7002MSPI(const uint32_t *data, size_t n, unsigned) override {
		Lock lock(mutex);
		for (size_t i = 0; i < n; i++) chip.write(data[i] >> 16 & 0x7fff, uint16_t(data[i]));
		return 0;
	}
	int ReadLMS7002MSPI(const uint32_t *addresses, uint32_t *data, size_t n, unsigned) override {
		Lock lock(mutex);
		for (size_t i = 0; i < n; i++) data[i] = chip.read(addresses[i] >> 16 & 0x7fff);
		return 0;
	}

	int WriteRegisters(const uint32_t *addresses, const uint32_t *data, size_t n) override {
		Lock lock(mutex);
		for (size_t i = 0; i < n; i++) {
			bool starts = addresses[i] == enables && data[i] & 1 && !(fpga[enables] & 1);
			if (fpga[addresses[i]] = data[i]; starts) fresh = true;
		}
		return 0;
	}
	int ReadRegisters(const uint32_t *addresses, uint32_t *data, size_t n) override {
		// The reference is measured by counting it while 2^24 cycles of 100.6 MHz pass.
		constexpr uint32_t count = uint32_t(referenceHz / 100.6e6 * (1 << 24));
		static const std::map<uint32_t, uint32_t> fixed = {
			{0x0021, 0x0005}, // the clock is set, and its phase found
			{0x0065, 0x0004}, {0x0072, count & 0xffff}, {0x0073, count >> 16}};
		Lock lock(mutex);
		for (size_t i = 0; i < n; i++) data[i] = fixed.count(addresses[i]) ? fixed.at(addresses[i]) : fpga[addresses[i]];
		return 0;
	}

	int ResetStreamBuffers() override {
		if (!in && !options.number("tx_only")) in.reset(new air::In(options));
		return 0;
	}
	int GetBuffersCount() const override { return 16; }
	int CheckStreamSize(int n) const override { return n; }

	int BeginDataReading(char *, uint32_t, int) override { return 0; }
	bool WaitForReading(int, unsigned) override { return true; }
	int FinishDataReading(char *buffer, uint32_t length, int) override {
		if (Lock lock(mutex); std::exchange(fresh, false)) in->retune(start(RX)), counter = 0;
		for (auto *p = (FPGA_DataPacket *)buffer; p < (FPGA_DataPacket *)(buffer + length); p++) {
			if (options.text("rx_fault") == "overflow" && !struck && in->heard >= options.number("at", 40000)) {
				size_t lost = size_t(options.number("lose", 10)) * packetSamples;
				in->discard(lost);
				struck = true, counter += lost;
			}
			air::Pair samples[packetSamples];
			air::fill(*in, samples, packetSamples);
			*p = {};
			p->counter = counter, counter += packetSamples;
			int16_t *w = (int16_t *)p->data;
			for (auto &x : samples) {
				for (auto y : x) *w++ = int16_t(16 * air::quantize(y.real(), 2048)), *w++ = int16_t(16 * air::quantize(y.imag(), 2048));
			}
		}
		return int(length);
	}

	// Packets are taken by the wall clock, since the driver's own thread sends them and a slow
	// receiver must not make it look late. Only one that is a second behind holds it up.
	int BeginDataSending(const char *buffer, uint32_t length, int) override {
		Lock lock(mutex);
		if (!sender.joinable()) stopping = false, sender = std::thread(&Board::send, this, sending = start(TX));
		for (auto *p = (const FPGA_DataPacket *)buffer; (const char *)p < buffer + length; p++) {
			size_t bytes = std::min<size_t>(sizeof p->data, buffer + length - (const char *)p->data);
			const int16_t *w = (const int16_t *)p->data;
			for (auto &x : outgoing.emplace_back(bytes / 8)) {
				for (auto &y : x) y = air::Sample(w[0] >> 4, w[1] >> 4) / 2048.f, w += 2;
			}
		}
		changed.notify_all();
		changed.wait_for(lock, std::chrono::milliseconds(100), [&] { return outgoing.size() * packetSamples < sending.rate; });
		lock.unlock();
		pace.take(length / sizeof(FPGA_DataPacket) * packetSamples, sending.rate);
		return 0;
	}
	bool WaitForSending(int, uint32_t) override { return true; }
	int FinishDataSending(const char *, uint32_t length, int) override { return int(length); }
	void AbortSending(int) override {
		if (Lock lock(mutex); (stopping = true)) changed.notify_all();
		if (sender.joinable()) sender.join();
	}

private:
	static constexpr uint32_t channelMask = 0x0007, format = 0x0008, enables = 0x000a;

	air::Carrier start(int dir) {
		air::Carrier a = chip.carrier(dir, 0), b = chip.carrier(dir, 1);
		if (fpga[channelMask] != 3 || fpga[format] & 3) options.violation("the FPGA is not set for two channels of 16 bits");
		if (a.rate != b.rate || a.oscillator != b.oscillator) options.violation("the channels are set differently");
		options.note("%s-start rate=%.0f oscillator=%.0f", dir == TX ? "tx" : "rx", a.rate, a.oscillator);
		return a;
	}

	void send(air::Carrier carrier) {
		air::Out out(options);
		air::Pair last{};
		auto ready = [&] { return stopping || !outgoing.empty(); };
		for (Lock lock(mutex);;) {
			// The air's time goes on without an idle transmitter. Else two boards that have both
			// finished would each hold the other's reading thread, which the driver waits for.
			if (!changed.wait_for(lock, std::chrono::milliseconds(last == air::Pair{} ? 200 : 5000), ready)) out.hangUp();
			if (changed.wait(lock, ready); outgoing.empty()) break;
			auto packet = std::move(outgoing.front());
			outgoing.pop_front();
			changed.notify_all();
			lock.unlock();
			out.send(carrier, packet.data(), packet.size());
			last = packet.empty() ? last : packet.back();
			lock.lock();
		}
		options.note("tx-stop cut=0 held=%g as a carrier", std::abs(last[0]) + std::abs(last[1]));
	}

	air::Options options;
	std::mutex mutex;
	std::condition_variable changed;
	Chip chip;
	std::map<uint32_t, uint32_t> fpga;
	std::unique_ptr<air::In> in;
	std::deque<std::vector<air::Pair>> outgoing;
	std::thread sender;
	air::Carrier sending{};
	air::Pace pace;
	uint64_t counter = 0;
	bool fresh = false, struck = false, stopping = false;
};

struct Entry : lime::ConnectionRegistryEntry {
	Entry() : ConnectionRegistryEntry("FX3 stand-in") {}

	std::vector<lime::ConnectionHandle> enumerate(const lime::ConnectionHandle &) override {
		lime::ConnectionHandle h;
		h.media = "USB 3.0", h.name = "LimeSDR-USB", h.serial = "1";
		return std::vector<lime::ConnectionHandle>(std::min<size_t>(air::attached("lime").size(), 1), h);
	}
	lime::IConnection *make(const lime::ConnectionHandle &) override { return new Board(air::attached("lime").at(0)); }
} entry;

} // namespace
