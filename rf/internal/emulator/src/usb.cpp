// A stand-in for libusb-1.0, built against the real header. Its bus holds the HackRFs
// and Plutos of the bench, so the real libhackrf and libiio run on it.

#include "hackrf.hpp"
#include "pluto_usb.hpp"

using usb::bus;
using usb::Lock;

struct libusb_device_handle {
	libusb_device *device;
	bool claims;
};

namespace {

// devices takes in the radios that were attached since the last call.
const std::vector<libusb_device *> &devices() {
	static auto *all = new std::vector<libusb_device *>;
	static size_t pairs, plutos;
	for (auto lines = air::attached("hackrf"); pairs < lines.size(); pairs++) {
		for (auto &b : (new hackrf::Pair(lines[pairs]))->boards) all->push_back(&b);
	}
	for (auto lines = air::attached("pluto"); plutos < lines.size(); plutos++) all->push_back(new pluto::USB(lines[plutos]));
	return *all;
}

bool handling;       // as in libusb, one thread at a time runs the callbacks
unsigned interrupts; // and any may be told to return

int handleEvents(double seconds, const int *completed) {
	Lock lock(bus().mutex);
	unsigned before = interrupts;
	auto done = [&] { return !handling && completed && *completed; };
	auto work = [&] { return !handling && !bus().finished.empty(); };
	bus().changed.wait_for(lock, std::chrono::duration<double>(seconds), [&] { return done() || work() || interrupts != before; });
	if (done() || !work()) return 0;
	libusb_transfer *t = bus().finished.front();
	bus().finished.pop_front();
	handling = true;
	lock.unlock();
	t->callback(t);
	lock.lock();
	handling = false;
	bus().changed.notify_all();
	return 0;
}

} // namespace

extern "C" {

int libusb_init(libusb_context **context) {
	if (context) *context = (libusb_context *)&bus();
	return 0;
}
void libusb_exit(libusb_context *) {}
int libusb_set_option(libusb_context *, libusb_option, ...) { return 0; }
const char *libusb_error_name(int) { return "LIBUSB_ERROR"; }
const char *libusb_strerror(int e) { return e == LIBUSB_ERROR_BUSY ? "Resource busy" : "No such device (it may have been disconnected)"; }
const libusb_version *libusb_get_version() {
	static const libusb_version v{1, 0, 26, 0, "", ""};
	return &v;
}

ssize_t libusb_get_device_list(libusb_context *, libusb_device ***list) {
	Lock lock(bus().mutex);
	auto &all = devices();
	*list = new libusb_device *[all.size() + 1]();
	return std::copy_if(all.begin(), all.end(), *list, [](auto *d) { return !d->gone; }) - *list;
}
void libusb_free_device_list(libusb_device **list, int) { delete[] list; }

int libusb_get_device_descriptor(libusb_device *d, libusb_device_descriptor *out) { return *out = d->descriptor, 0; }
uint8_t libusb_get_bus_number(libusb_device *d) { return d->busNumber; }
uint8_t libusb_get_device_address(libusb_device *d) { return d->address; }
int libusb_get_device_speed(libusb_device *) { return LIBUSB_SPEED_HIGH; }
int libusb_get_active_config_descriptor(libusb_device *d, libusb_config_descriptor **out) {
	*out = new libusb_config_descriptor{};
	(*out)->bNumInterfaces = uint8_t(d->interfaces.size()), (*out)->interface = d->interfaces.data();
	return 0;
}
void libusb_free_config_descriptor(libusb_config_descriptor *c) { delete c; }
int libusb_get_string_descriptor_ascii(libusb_device_handle *h, uint8_t index, unsigned char *text, int length) {
	if (index == 0 || index >= h->device->strings.size()) return LIBUSB_ERROR_INVALID_PARAM;
	return std::min(snprintf((char *)text, length, "%s", h->device->strings[index].c_str()), length - 1);
}

int libusb_open(libusb_device *d, libusb_device_handle **out) { return *out = new libusb_device_handle{d, false}, 0; }
libusb_device_handle *libusb_open_device_with_vid_pid(libusb_context *, uint16_t, uint16_t) { return nullptr; }
libusb_device *libusb_get_device(libusb_device_handle *h) { return h->device; }
int libusb_get_configuration(libusb_device_handle *, int *c) { return *c = 1, 0; }
int libusb_set_configuration(libusb_device_handle *, int) { return 0; }
int libusb_kernel_driver_active(libusb_device_handle *, int) { return 0; }
int libusb_detach_kernel_driver(libusb_device_handle *, int) { return 0; }
int libusb_set_auto_detach_kernel_driver(libusb_device_handle *, int) { return 0; }
int libusb_reset_device(libusb_device_handle *) { return LIBUSB_ERROR_NOT_SUPPORTED; }

int libusb_claim_interface(libusb_device_handle *h, int) {
	Lock lock(bus().mutex);
	if (h->device->claimed) return LIBUSB_ERROR_BUSY;
	h->claims = h->device->claimed = true;
	return 0;
}
int libusb_release_interface(libusb_device_handle *h, int) {
	Lock lock(bus().mutex);
	if (!h->claims) return LIBUSB_ERROR_NOT_FOUND;
	h->claims = h->device->claimed = false;
	h->device->released();
	return 0;
}
void libusb_close(libusb_device_handle *h) {
	libusb_release_interface(h, 0);
	delete h;
}

int libusb_control_transfer(libusb_device_handle *h, uint8_t, uint8_t request, uint16_t value, uint16_t index, unsigned char *data, uint16_t length, unsigned) {
	Lock lock(bus().mutex);
	return h->device->gone ? LIBUSB_ERROR_NO_DEVICE : h->device->control(request, value, index, data, length);
}
int libusb_bulk_transfer(libusb_device_handle *, unsigned char, unsigned char *, int, int *, unsigned) { return LIBUSB_ERROR_NOT_SUPPORTED; }

libusb_transfer *libusb_alloc_transfer(int) { return (libusb_transfer *)calloc(1, sizeof(libusb_transfer)); }
void libusb_free_transfer(libusb_transfer *t) { free(t); }
int libusb_submit_transfer(libusb_transfer *t) {
	Lock lock(bus().mutex);
	libusb_device *d = t->dev_handle->device;
	if (d->gone) return LIBUSB_ERROR_NO_DEVICE;
	d->pending.push_back(t);
	d->submitted(t);
	bus().changed.notify_all();
	return 0;
}
int libusb_cancel_transfer(libusb_transfer *t) {
	Lock lock(bus().mutex);
	libusb_device *d = t->dev_handle->device;
	auto it = std::find(d->pending.begin(), d->pending.end(), t);
	if (it == d->pending.end()) return LIBUSB_ERROR_NOT_FOUND;
	d->pending.erase(it);
	d->cancelled(t);
	usb::finish(t, LIBUSB_TRANSFER_CANCELLED, 0);
	return 0;
}

int libusb_handle_events_completed(libusb_context *, int *completed) { return handleEvents(60, completed); }
int libusb_handle_events_timeout(libusb_context *, timeval *t) { return handleEvents(t->tv_sec + t->tv_usec * 1e-6, nullptr); }
int libusb_handle_events_timeout_completed(libusb_context *, timeval *t, int *completed) { return handleEvents(t->tv_sec + t->tv_usec * 1e-6, completed); }
void libusb_interrupt_event_handler(libusb_context *) {
	Lock lock(bus().mutex);
	interrupts++;
	bus().changed.notify_all();
}

} // extern "C"
