// What a board on the stand-in USB bus has to do.
#pragma once

#include <libusb.h>

#include <condition_variable>
#include <deque>
#include <mutex>

#include "bench.hpp"

namespace usb {

using Lock = std::unique_lock<std::mutex>;

// Bus guards every board. It is never freed, since threads outlive main.
struct Bus {
	std::mutex mutex;
	std::condition_variable changed;
	std::deque<libusb_transfer *> finished;
};

inline Bus &bus() {
	static Bus *b = new Bus;
	return *b;
}

inline void finish(libusb_transfer *t, libusb_transfer_status status, int length) {
	t->status = status, t->actual_length = length;
	bus().finished.push_back(t);
	bus().changed.notify_all();
}

} // namespace usb

// The methods are called with the bus locked.
struct libusb_device {
	virtual int control(uint8_t request, uint16_t value, uint16_t index, uint8_t *data, uint16_t length) = 0;
	virtual void submitted(libusb_transfer *) {}
	virtual void cancelled(libusb_transfer *) {}
	virtual void released() {}

	libusb_device_descriptor descriptor{};
	std::vector<std::string> strings = {""};
	std::vector<libusb_interface> interfaces;
	uint8_t busNumber = 1, address = 1;
	bool claimed = false, gone = false;
	std::deque<libusb_transfer *> pending;

	uint8_t text(const std::string &s) {
		strings.push_back(s);
		return uint8_t(strings.size() - 1);
	}
	void unplug() {
		gone = true;
		for (auto *t : pending) usb::finish(t, LIBUSB_TRANSFER_NO_DEVICE, 0);
		pending.clear();
	}
};
