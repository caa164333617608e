/* Sequentially consistent counters, and ways to wait, for each compiler and system. */
#pragma once

#ifdef _WIN32
#include <windows.h>
static inline void thread_yield(void) { SwitchToThread(); }
static inline void thread_nap(void) { Sleep(1); }
static inline double clock_seconds(void) {
    LARGE_INTEGER now, rate;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&rate);
    return (double)now.QuadPart / rate.QuadPart;
}
#else
#include <sched.h>
#include <time.h>
static inline void thread_yield(void) { sched_yield(); }
static inline void thread_nap(void) { nanosleep(&(struct timespec){0, 50000}, NULL); }
static inline double clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}
#endif

#ifdef _MSC_VER
static inline long shared_get(long *at) { return InterlockedOr(at, 0); }
static inline long shared_swap(long *at, long value) { return InterlockedExchange(at, value); }
static inline long shared_add(long *at, long value) { return InterlockedExchangeAdd(at, value); }
static inline int shared_change(long *at, long old, long value) {
    return InterlockedCompareExchange(at, value, old) == old;
}
#else
static inline long shared_get(long *at) { return __atomic_load_n(at, __ATOMIC_SEQ_CST); }
static inline long shared_swap(long *at, long value) { return __atomic_exchange_n(at, value, __ATOMIC_SEQ_CST); }
static inline long shared_add(long *at, long value) { return __atomic_fetch_add(at, value, __ATOMIC_SEQ_CST); }
static inline int shared_change(long *at, long old, long value) {
    return __atomic_compare_exchange_n(at, &old, value, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}
#endif
