/* A plugin for qemu-user. At each getppid call, it prints how many instructions have run since the last.
 * It counts for one thread. Debian ships no header for plugins, so the few calls are declared here. */
#include <stdint.h>
#include <stdio.h>

struct qemu_plugin_tb;
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*callback)(uint64_t, struct qemu_plugin_tb *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct qemu_plugin_tb *block, void (*callback)(unsigned, void *), int flags, void *data);
void qemu_plugin_register_vcpu_syscall_ret_cb(uint64_t id, void (*callback)(uint64_t, unsigned, int64_t, int64_t));
size_t qemu_plugin_tb_n_insns(const struct qemu_plugin_tb *block);

enum { GETPPID = 173, READS_NO_REGISTERS = 0 };

int qemu_plugin_version = PLUGIN_VERSION;
static unsigned long long executed;

static void count(unsigned cpu, void *length) { executed += (uintptr_t)length; }

static void watch(uint64_t id, struct qemu_plugin_tb *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, count, READS_NO_REGISTERS, (void *)qemu_plugin_tb_n_insns(block));
}

static void report(uint64_t id, unsigned cpu, int64_t number, int64_t result) {
    if (number != GETPPID) return;
    printf("%llu\n", executed), fflush(stdout);
    executed = 0;
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, watch);
    qemu_plugin_register_vcpu_syscall_ret_cb(id, report);
    return 0;
}
