// A plugin for qemu that logs the address of each arm64 instruction and how often it ran.
// Debian ships no header for plugins, so the calls are declared here.
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

struct translation;
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t id, struct translation *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct translation *, void (*)(unsigned cpu, void *), int flags, void *);
void qemu_plugin_register_atexit_cb(uint64_t id, void (*)(uint64_t id, void *), void *);
uint64_t qemu_plugin_tb_vaddr(const struct translation *);
size_t qemu_plugin_tb_n_insns(const struct translation *);
void qemu_plugin_outs(const char *);

int qemu_plugin_version = VERSION;

struct block {
	uint64_t address, instructions;
	atomic_uint_fast64_t runs;
	struct block *next;
};

static struct block *_Atomic blocks;

static void ran(unsigned cpu, void *data) { ((struct block *)data)->runs++; }

static void translated(uint64_t id, struct translation *t) {
	struct block *b = calloc(1, sizeof *b);
	if (!b) abort();
	b->address = qemu_plugin_tb_vaddr(t);
	b->instructions = qemu_plugin_tb_n_insns(t);
	b->next = atomic_exchange(&blocks, b);
	qemu_plugin_register_vcpu_tb_exec_cb(t, ran, 0, b);
}

static void report(uint64_t id, void *unused) {
	for (struct block *b = blocks; b; b = b->next)
		for (uint64_t i = 0; i < b->instructions; i++) {
			char line[64];
			snprintf(line, sizeof line, "%016" PRIx64 " %" PRIu64 "\n", b->address + 4 * i, (uint64_t)b->runs);
			qemu_plugin_outs(line);
		}
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
	qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
	qemu_plugin_register_atexit_cb(id, report, NULL);
	return 0;
}
