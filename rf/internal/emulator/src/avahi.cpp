// A stand-in for the library through which libiio searches the network. Any use ends
// the process.

#include <cstdio>
#include <unistd.h>

#define TRIP(name)                                                \
	extern "C" void avahi_##name() {                              \
		fputs("emulator: libiio would search the network\n", stderr); \
		_exit(70);                                                \
	}
TRIP(client_new) TRIP(client_errno) TRIP(client_free)
TRIP(host_name_resolver_new) TRIP(host_name_resolver_get_client) TRIP(host_name_resolver_free)
TRIP(service_browser_new) TRIP(service_browser_get_client) TRIP(service_browser_free)
TRIP(service_resolver_new) TRIP(service_resolver_get_client) TRIP(service_resolver_free)
