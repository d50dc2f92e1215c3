// Speed of liquid-dsp's flexframe link: one channel, 2 samples a symbol, uncoded
// 16-QAM, 1024-byte payloads and CRC-32. Each line of output is "name value",
// per CPU-second. A frame counts only if all its bytes arrive.
//
//   cc -O2 -o liquid_link liquid_link.c -lliquid -lm
//   ./liquid_link [link | idle]
#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <liquid/liquid.h>

enum { PAYLOAD = 1024, SPS = 2, MAXLEN = 1 << 17 };
typedef float complex cf;
typedef struct { unsigned char want[PAYLOAD]; long good; } sink;

static uint64_t seed = 1;
static uint64_t rnd(void) {
    seed ^= seed << 13; seed ^= seed >> 7; seed ^= seed << 17;
    return seed * 0x2545F4914F6CDD1DULL;
}
static double uni(void) { return ((rnd() >> 11) + 0.5) / 9007199254740992.0; }
static cf noise(void) { // unit complex variance
    float a, b, s;
    do { a = 2 * uni() - 1; b = 2 * uni() - 1; s = a * a + b * b; } while (s >= 1 || s == 0);
    s = sqrtf(-logf(s) / s);
    return CMPLXF(a * s, b * s);
}
static double cpu(void) {
    struct timespec t;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}
static int by_value(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}
static double median(double *v, int n) { qsort(v, n, sizeof *v, by_value); return v[n / 2]; }

static flexframegen make_tx(void) {
    flexframegenprops_s p = {
        .check = LIQUID_CRC_32,
        .fec0 = LIQUID_FEC_NONE,
        .fec1 = LIQUID_FEC_NONE,
        .mod_scheme = LIQUID_MODEM_QAM16,
    };
    return flexframegen_create(&p);
}

static int on_frame(unsigned char *h, int h_ok, unsigned char *p, unsigned n, int p_ok,
                    framesyncstats_s st, void *user) {
    (void)h; (void)st;
    sink *s = user;
    s->good += h_ok && p_ok && n == PAYLOAD && !memcmp(p, s->want, PAYLOAD);
    return 0;
}
static flexframesync make_rx(sink *s) { return flexframesync_create(on_frame, s); }
static void new_payload(sink *s) { for (int i = 0; i < PAYLOAD; i++) s->want[i] = rnd() >> 56; }
static int send_frame(flexframegen tx, const sink *s, cf *out) {
    static const unsigned char header[14];
    flexframegen_assemble(tx, header, s->want, PAYLOAD);
    int n = flexframegen_getframelen(tx);
    if (n > MAXLEN / 2) { fprintf(stderr, "frame too long\n"); exit(1); }
    flexframegen_write_samples(tx, out, n);
    return n;
}
static double tx_power(flexframegen tx) {
    static cf x[MAXLEN];
    sink s;
    double e = 0, count = 0;
    for (int f = 0; f < 50; f++) {
        new_payload(&s);
        int n = send_frame(tx, &s, x);
        for (int i = 0; i < n; i++) e += crealf(x[i] * conjf(x[i]));
        count += n;
    }
    return e / count;
}

static void speed(void) {
    enum { FRAMES = 200, RUNS = 5, PAD = 1024 };
    static cf x[MAXLEN];
    sink s = {0};
    new_payload(&s);
    flexframegen tx = make_tx();
    flexframesync rx = make_rx(&s);
    float sigma = sqrt(SPS * tx_power(tx) / 1e4); // 40 dB
    int n = send_frame(tx, &s, x), total = n * FRAMES;
    cf *y = calloc(total + PAD, sizeof *y);
    double t_tx[RUNS], t_rx[RUNS];
    for (int r = 0; r < RUNS; r++) {
        memset(y, 0, (total + PAD) * sizeof *y);
        double t = cpu();
        for (int f = 0; f < FRAMES; f++) send_frame(tx, &s, y + f * n);
        t_tx[r] = cpu() - t;
        for (int i = 0; i < total + PAD; i++) y[i] += sigma * noise();
        t = cpu();
        flexframesync_execute(rx, y, total + PAD);
        t_rx[r] = cpu() - t;
    }
    double a = median(t_tx, RUNS), b = median(t_rx, RUNS), ok = (double)s.good / (RUNS * FRAMES);
    printf("tx_msps %.3f\n", total / a / 1e6);
    printf("rx_msps %.3f\n", (total + PAD) / b / 1e6);
    printf("rx_mbps %.3f\n", ok * 8 * PAYLOAD * FRAMES / b / 1e6);
    free(y);
    flexframegen_destroy(tx);
    flexframesync_destroy(rx);
}

static void idle(void) {
    enum { N = 1 << 19, RUNS = 5 };
    static cf y[N];
    sink s = {0};
    flexframesync rx = make_rx(&s);
    double t[RUNS];
    for (int r = 0; r < RUNS; r++) {
        for (int i = 0; i < N; i++) y[i] = 0.1f * noise();
        double t0 = cpu();
        flexframesync_execute(rx, y, N);
        t[r] = cpu() - t0;
    }
    printf("idle_msps %.3f\n", N / median(t, RUNS) / 1e6);
    flexframesync_destroy(rx);
}

int main(int argc, char **argv) {
    printf("version %s\n", liquid_libversion());
    if (argc < 2 || !strcmp(argv[1], "link")) speed();
    if (argc < 2 || !strcmp(argv[1], "idle")) idle();
    return 0;
}
