# Keeping a tile within its bytes. Its step is fixed by then, so errors are made to count for less.

cdef enum:
    MOST_CUTS = 4  # of the weight, for one superblock

cdef struct Throttle:
    double most_bytes  # in the stream
    double size  # of the stream, before this superblock
    float work_left, bytes_a_work
    float weight  # of errors, up to 1
    float weighted_work  # the sum of each superblock's work times its weight


cdef inline Throttle new_throttle(double size, double allowance, float work) noexcept nogil:
    return Throttle(size + allowance, size, work, 0, 1, 0)


cdef inline bint has_room(const Throttle* throttle, float bits) noexcept nogil:
    return throttle.size + bits / 8 <= throttle.most_bytes


cdef inline void cut_weight(Throttle* throttle, float share) noexcept nogil:
    throttle.weight = max(throttle.weight * share, <float>1e-4)


cdef inline void account(Throttle* throttle, double size, float work) noexcept nogil:
    """After a superblock: ease off if the rest, at the recent pace, would not fit."""
    cdef float share = min(work / 3, 1)
    throttle.bytes_a_work += share * (<float>(size - throttle.size) / work - throttle.bytes_a_work)
    throttle.size, throttle.work_left = size, throttle.work_left - work
    throttle.weighted_work += throttle.weight * work
    if has_room(throttle, 8 * throttle.bytes_a_work * throttle.work_left):
        throttle.weight = min(throttle.weight * (1 + share / 2), 1)
    else:
        cut_weight(throttle, 1 - share)
