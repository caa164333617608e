"""A fork-safe pool of native threads, shared by every core.

A call borrows whichever workers are idle and takes part itself, so calls from many Python threads never
wait for each other. Tasks are handed out in order, one at a time; results must not depend on who ran them.
"""

import os

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memset


cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    PyThread_type_lock PyThread_allocate_lock()
    int PyThread_acquire_lock(PyThread_type_lock lock, int wait)
    void PyThread_release_lock(PyThread_type_lock lock)
    unsigned long PyThread_start_new_thread(void (*run)(void*) noexcept nogil, void* argument)
    unsigned long PyThread_get_thread_ident()
    const unsigned long PYTHREAD_INVALID_THREAD_ID

cdef extern from "atomics.h" nogil:
    long shared_get(long* at)
    long shared_swap(long* at, long value)
    long shared_add(long* at, long value)
    bint shared_change(long* at, long old, long value)
    void thread_yield()
    void thread_nap()
    double clock_seconds()

cdef enum:
    MAX_WORKERS = 255

cdef enum:
    UNBORN, IDLE, CLAIMED, POSTED, RUNNING, FINISHED

# Waking a sleeping thread costs more than one pass of a solver, so threads stay alert this long.
cdef double ALERT_SECONDS = 300e-6
cdef double SIGNAL_SECONDS = 0.05

cdef struct Job:
    Task task
    void* context
    long count
    long taken

cdef struct Worker:
    long state
    long asleep
    PyThread_type_lock alarm
    Job* job
    int slot
    char cache_line_padding[64]

cdef Worker[MAX_WORKERS] pool
cdef unsigned long main_thread
cdef double last_signal_check = 0


cdef int check_interrupt() except -1 nogil:
    """Raise KeyboardInterrupt if Ctrl-C was pressed. Cheap enough to call every few microseconds."""
    global last_signal_check
    if PyThread_get_thread_ident() == main_thread and clock_seconds() - last_signal_check > SIGNAL_SECONDS:
        last_signal_check = clock_seconds()
        with gil:
            PyErr_CheckSignals()
    return 0


cdef inline bint run_next(Job* job, int slot) noexcept nogil:
    cdef long index = shared_add(&job.taken, 1)
    if index >= job.count:
        return False
    job.task(job.context, index, slot)
    return True


cdef void await_job(Worker* worker) noexcept nogil:
    cdef double since = clock_seconds()
    while not (shared_get(&worker.state) == POSTED and shared_change(&worker.state, POSTED, RUNNING)):
        if clock_seconds() - since < ALERT_SECONDS:
            thread_yield()
            continue
        shared_swap(&worker.asleep, True)
        # Whoever clears `asleep` owes or is owed one ring of the alarm.
        if shared_get(&worker.state) != POSTED or not shared_swap(&worker.asleep, False):
            PyThread_acquire_lock(worker.alarm, True)
        since = clock_seconds()


cdef void serve(void* argument) noexcept nogil:
    cdef Worker* worker = <Worker*>argument
    while True:
        await_job(worker)
        while run_next(worker.job, worker.slot):
            pass
        shared_swap(&worker.state, FINISHED)


cdef bint claim(Worker* worker) noexcept nogil:
    if shared_change(&worker.state, IDLE, CLAIMED):
        return True
    if not shared_change(&worker.state, UNBORN, CLAIMED):
        return False
    # If the system refuses a thread the worker stays claimed for good, and callers manage without it.
    worker.alarm = PyThread_allocate_lock()
    if worker.alarm == NULL:
        return False
    PyThread_acquire_lock(worker.alarm, True)
    with gil:
        return PyThread_start_new_thread(serve, worker) != PYTHREAD_INVALID_THREAD_ID


cdef void dismiss(Worker* worker) noexcept nogil:
    if shared_change(&worker.state, POSTED, IDLE):
        return
    cdef double since = clock_seconds()
    while shared_get(&worker.state) != FINISHED:
        if clock_seconds() - since < 10 * ALERT_SECONDS:
            thread_yield()
        else:
            thread_nap()
    shared_swap(&worker.state, IDLE)


cdef int parallel_for(Task task, void* context, Py_ssize_t count, int threads) except -1 nogil:
    """Run `task` for each index below `count`. Ctrl-C is seen between tasks, so keep each one short."""
    cdef Job job = Job(task, context, count, 0)
    cdef Worker* crew[MAX_WORKERS]
    cdef int hired = 0, i
    for i in range(MAX_WORKERS):
        if hired + 1 >= min(threads, count):
            break
        if claim(&pool[i]):
            crew[hired] = &pool[i]
            hired += 1
            pool[i].job = &job
            pool[i].slot = hired
            shared_swap(&pool[i].state, POSTED)
            if shared_swap(&pool[i].asleep, False):
                PyThread_release_lock(pool[i].alarm)
    try:
        while run_next(&job, 0):
            check_interrupt()
    finally:
        shared_swap(&job.taken, count)
        for i in range(hired):
            dismiss(crew[i])
    return 0


def _start_afresh():
    """A forked child has none of its parent's threads."""
    global main_thread
    import threading
    memset(pool, 0, sizeof(pool))
    main_thread = threading.main_thread().ident


_start_afresh()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
