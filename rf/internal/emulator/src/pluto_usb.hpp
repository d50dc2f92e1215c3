// A Pluto on USB: each pair of bulk endpoints is a pipe to a session of its daemon.
// The option "address" is its place on the bus.
#pragma once

#include <thread>

#include "pluto.hpp"
#include "usb.hpp"

namespace pluto {

class USB : public libusb_device {
public:
	explicit USB(const air::Options &o) : board(o) {
		int n = int(o.number("address"));
		busNumber = uint8_t(1 + n / 100), address = uint8_t(n % 100);
		descriptor.idVendor = 0x0456, descriptor.idProduct = 0xb673;
		descriptor.iManufacturer = text("Nobody"), descriptor.iProduct = text("Emulated Pluto"), descriptor.iSerialNumber = text(std::to_string(n));
		for (int e = 0; e < 2 * pipeCount; e++) endpoints[e].bEndpointAddress = uint8_t((1 + e / 2) | (e % 2 ? LIBUSB_ENDPOINT_OUT : LIBUSB_ENDPOINT_IN));
		for (int i = 0; i < 6; i++) interfaces.push_back({&settings[i == 5], 1});
		settings[1].iInterface = text("IIO"), settings[1].bNumEndpoints = 2 * pipeCount, settings[1].endpoint = endpoints;
	}

	int control(uint8_t request, uint16_t value, uint16_t, uint8_t *, uint16_t) override {
		enum { ResetPipes, OpenPipe, ClosePipe };
		if (request > ClosePipe || value >= pipeCount) return LIBUSB_ERROR_PIPE;
		for (int p = 0; p < pipeCount; p++) {
			if (request == ResetPipes || p == value) hangUp(p);
		}
		if (request == OpenPipe) open(value);
		return 0;
	}
	void submitted(libusb_transfer *t) override {
		if (t->timeout) deadlines[t] = air::seconds() + t->timeout * 1e-3;
		else deadlines.erase(t);
	}
	void released() override { control(0, 0, 0, nullptr, 0); }

private:
	static constexpr int pipeCount = 3;

	struct Pipe {
		int fd;
		bool open = true;
		std::deque<std::string> toHost;
	};

	// Closing a pipe is over when its session is, as on the board.
	void hangUp(int p) {
		if (!pipes[p]) return;
		pipes[p]->open = false;
		shutdown(pipes[p]->fd, SHUT_RDWR);
		usb::bus().changed.notify_all();
		sessions[p].join();
		pipes[p].reset();
	}

	void open(int p) {
		int ends[2];
		if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) return perror("emulator");
		std::shared_ptr<Pipe> pipe(new Pipe{ends[0], true, {}}, [](Pipe *done) { close(done->fd), delete done; });
		pipes[p] = pipe;
		sessions[p] = std::thread([this, fd = ends[1]] { Session(board, fd).run(); });
		std::thread(&USB::listen, this, pipe).detach();
		std::thread(&USB::serve, this, pipe, 1 + p).detach();
	}

	void listen(std::shared_ptr<Pipe> pipe) {
		for (std::vector<char> chunk(1 << 16);;) {
			ssize_t n = recv(pipe->fd, chunk.data(), chunk.size(), 0);
			if (n < 0 && errno == EINTR) continue;
			usb::Lock lock(usb::bus().mutex);
			if (std::lock_guard<std::mutex> own(board.mutex); board.gone) unplug();
			if (n <= 0) return;
			pipe->toHost.emplace_back(chunk.data(), n);
			usb::bus().changed.notify_all();
		}
	}

	void serve(std::shared_ptr<Pipe> pipe, int endpoint) {
		for (usb::Lock lock(usb::bus().mutex); pipe->open;) {
			auto it = std::find_if(pending.begin(), pending.end(), [&](auto *t) { return (t->endpoint & 15) == endpoint; });
			libusb_transfer *t = it == pending.end() ? nullptr : *it;
			bool in = t && t->endpoint & LIBUSB_ENDPOINT_IN, late = t && deadlines.count(t) && air::seconds() > deadlines[t];
			if (!t || (in && pipe->toHost.empty() && !late)) {
				usb::bus().changed.wait_for(lock, std::chrono::milliseconds(100));
				continue;
			}
			pending.erase(it);
			int n = 0;
			if (!in) {
				lock.unlock();
				do n = int(send(pipe->fd, t->buffer, std::min(t->length, 1 << 15), MSG_NOSIGNAL));
				while (n < 0 && errno == EINTR);
				lock.lock();
			} else if (!pipe->toHost.empty()) {
				std::string &message = pipe->toHost.front();
				n = int(message.copy((char *)t->buffer, t->length));
				if (message.erase(0, n).empty()) pipe->toHost.pop_front();
			}
			usb::finish(t, n > 0 ? LIBUSB_TRANSFER_COMPLETED : in ? LIBUSB_TRANSFER_TIMED_OUT : LIBUSB_TRANSFER_ERROR, std::max(n, 0));
		}
	}

	Board board;
	libusb_endpoint_descriptor endpoints[2 * pipeCount] = {};
	libusb_interface_descriptor settings[2] = {};
	std::shared_ptr<Pipe> pipes[pipeCount];
	std::thread sessions[pipeCount];
	std::map<libusb_transfer *, double> deadlines;
};

} // namespace pluto
