// libSoapySDR keeps a call's error in thread-local storage, and a goroutine can
// change threads between two cgo calls. Each wrapper therefore makes the call
// and copies the error before it returns.

#include <SoapySDR/Device.h>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Logger.h>
#include <SoapySDR/Modules.h>
#include <SoapySDR/Version.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#if !defined(SOAPY_SDR_API_VERSION) || SOAPY_SDR_API_VERSION < 0x00080000
#error "SoapySDR 0.8 or later is needed"
#endif

// Only an exception sets threw. Return values cannot tell: a setter that threw
// returns the code of a timeout, and a boolean getter returns true.
typedef struct {
	int threw;
	char text[512];
} fault;

static inline void take_fault(fault *f) {
	f->threw = SoapySDRDevice_lastStatus() != 0;
	if (f->threw) snprintf(f->text, sizeof f->text, "%.511s", SoapySDRDevice_lastError());
}

#define WRAP(type, name, params, ...)                  \
	static inline type sdr_##name params {             \
		type result = SoapySDRDevice_##name(__VA_ARGS__); \
		take_fault(f);                                 \
		return result;                                 \
	}
#define DEVICE fault *f, SoapySDRDevice *d
#define CHANNEL DEVICE, int dir, size_t c
#define STREAM DEVICE, SoapySDRStream *s

WRAP(SoapySDRKwargs *, enumerateStrArgs, (fault *f, const char *args, size_t *n), args, n)
WRAP(SoapySDRDevice *, makeStrArgs, (fault *f, const char *args), args)
WRAP(int, unmake, (DEVICE), d)
WRAP(char *, getDriverKey, (DEVICE), d)
WRAP(char *, getHardwareKey, (DEVICE), d)
WRAP(SoapySDRKwargs, getHardwareInfo, (DEVICE), d)
WRAP(char **, listSensors, (DEVICE, size_t *n), d, n)
WRAP(char *, readSensor, (DEVICE, const char *name), d, name)
WRAP(size_t, getNumChannels, (DEVICE, int dir), d, dir)
WRAP(long long, getHardwareTime, (DEVICE), d, "")
WRAP(char **, listClockSources, (DEVICE, size_t *n), d, n)
WRAP(int, setClockSource, (DEVICE, const char *name), d, name)
WRAP(char *, getClockSource, (DEVICE), d)

WRAP(char **, listAntennas, (CHANNEL, size_t *n), d, dir, c, n)
WRAP(int, setAntenna, (CHANNEL, const char *name), d, dir, c, name)
WRAP(char *, getAntenna, (CHANNEL), d, dir, c)
WRAP(bool, hasGainMode, (CHANNEL), d, dir, c)
WRAP(int, setGainMode, (CHANNEL, bool automatic), d, dir, c, automatic)
WRAP(bool, getGainMode, (CHANNEL), d, dir, c)
WRAP(SoapySDRRange, getGainRange, (CHANNEL), d, dir, c)
WRAP(int, setGain, (CHANNEL, double x), d, dir, c, x)
WRAP(double, getGain, (CHANNEL), d, dir, c)
WRAP(int, setGainElement, (CHANNEL, const char *name, double x), d, dir, c, name, x)
WRAP(double, getGainElement, (CHANNEL, const char *name), d, dir, c, name)
WRAP(SoapySDRRange *, getFrequencyRange, (CHANNEL, size_t *n), d, dir, c, n)
WRAP(int, setFrequency, (CHANNEL, double x), d, dir, c, x, NULL)
WRAP(double, getFrequency, (CHANNEL), d, dir, c)
WRAP(SoapySDRRange *, getSampleRateRange, (CHANNEL, size_t *n), d, dir, c, n)
WRAP(int, setSampleRate, (CHANNEL, double x), d, dir, c, x)
WRAP(double, getSampleRate, (CHANNEL), d, dir, c)
WRAP(SoapySDRRange *, getBandwidthRange, (CHANNEL, size_t *n), d, dir, c, n)
WRAP(int, setBandwidth, (CHANNEL, double x), d, dir, c, x)
WRAP(double, getBandwidth, (CHANNEL), d, dir, c)

WRAP(SoapySDRArgInfo *, getStreamArgsInfo, (CHANNEL, size_t *n), d, dir, c, n)
WRAP(SoapySDRStream *, setupStream, (DEVICE, int dir, const size_t *cs, size_t n, const SoapySDRKwargs *args), d, dir, SOAPY_SDR_CF32, cs, n, args)
WRAP(int, closeStream, (STREAM), d, s)
WRAP(size_t, getStreamMTU, (STREAM), d, s)
WRAP(int, activateStream, (STREAM, int flags, long long ns), d, s, flags, ns, 0)
WRAP(int, deactivateStream, (STREAM), d, s, 0, 0)

// The outcome of a read, a write or a status poll. It is returned by value so
// that the sample path allocates nothing in Go.
typedef struct {
	int code, flags;
	long long ns;
} outcome;

static inline outcome sdr_read(STREAM, void **buffers, size_t n, long timeout_us) {
	outcome o = {0, 0, 0}; // some drivers read the flags or only OR into them
	o.code = SoapySDRDevice_readStream(d, s, buffers, n, &o.flags, &o.ns, timeout_us);
	take_fault(f);
	return o;
}

static inline outcome sdr_write(STREAM, void **buffers, size_t n, int flags, long long ns, long timeout_us) {
	outcome o = {0, flags, ns};
	o.code = SoapySDRDevice_writeStream(d, s, (const void *const *)buffers, n, &o.flags, ns, timeout_us);
	take_fault(f);
	return o;
}

static inline outcome sdr_status(STREAM) {
	outcome o = {0, 0, 0};
	size_t channels = 0;
	o.code = SoapySDRDevice_readStreamStatus(d, s, &channels, &o.flags, &o.ns, 0);
	take_fault(f);
	return o;
}

// Drivers log once for each overflow, from their own threads. This handler
// drops the one-letter indicators and the XTRX's echo of each gain, and passes
// 20 messages in any 10 seconds.
static inline void log_bounded(const SoapySDRLogLevel level, const char *message) {
	static long period, count;
	if (level == SOAPY_SDR_SSI || strncmp(message, "SoapyXTRX::setGain(", 19) == 0) return;
	long now = time(NULL) / 10;
	if (__atomic_exchange_n(&period, now, __ATOMIC_RELAXED) != now) __atomic_store_n(&count, 0, __ATOMIC_RELAXED);
	if (__atomic_add_fetch(&count, 1, __ATOMIC_RELAXED) <= 20) fprintf(stderr, "driver: %s\n", message);
}

static inline void sdr_bound_log(void) { SoapySDR_registerLogHandler(log_bounded); }
