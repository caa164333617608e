/* Whether the processor and the operating system can run the AVX2 and AVX-512 builds. */
#pragma once

#if defined(__x86_64__) || defined(_M_X64)
#ifdef _MSC_VER
#include <intrin.h>
static void read_cpuid(unsigned leaf, unsigned out[4]) { __cpuidex((int *)out, leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void read_cpuid(unsigned leaf, unsigned out[4]) { __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]); }
static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int cpu_has(unsigned leaf, int reg, unsigned bits) {
    unsigned out[4];
    read_cpuid(leaf & 0x80000000u, out);
    if (out[0] < leaf) return 0;
    read_cpuid(leaf, out);
    return (out[reg] & bits) == bits;
}

static int cpu_runs_avx2(void) {
    enum { EBX = 1, ECX = 2, XMM_AND_YMM = 6 };
    enum { FMA = 1 << 12, POPCNT = 1 << 23, OSXSAVE = 1 << 27, AVX = 1 << 28 };
    enum { BMI1 = 1 << 3, AVX2 = 1 << 5, BMI2 = 1 << 8, LZCNT = 1 << 5 };
    return cpu_has(1, ECX, FMA | POPCNT | OSXSAVE | AVX) && (saved_registers() & XMM_AND_YMM) == XMM_AND_YMM &&
           cpu_has(7, EBX, BMI1 | AVX2 | BMI2) && cpu_has(0x80000001u, ECX, LZCNT);
}

static int cpu_runs_avx512(void) {
    enum { EBX = 1, MASKS_AND_ZMM = 0xE0 };
    const unsigned f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    return cpu_runs_avx2() && (saved_registers() & MASKS_AND_ZMM) == MASKS_AND_ZMM && cpu_has(7, EBX, f_dq_cd_bw_vl);
}
#else
static int cpu_runs_avx2(void) { return 0; }
static int cpu_runs_avx512(void) { return 0; }
#endif
