# What the audits of the checked mode share. An audit recomputes the true fields before every proposal.

cdef double AUDIT_TOLERANCE = 1e-11  # for the rounding of two floating-point sums


cdef int require(bint holds, str invariant, int32_t slot) except -1:
    if not holds:
        raise AssertionError(f"{invariant} does not hold for slot {slot}")
    return 0


cdef double audited_load(Load load, int axis, const int64_t *slip, double lower, double upper) except? -1:
    """The field of the load now. An engine's bounds must hold it now, and at the end of the window."""
    if not load.is_on:
        return 0
    cdef double pull = load.spring[axis] * slip[axis]
    cdef double tolerance = AUDIT_TOLERANCE * (1 + max(load.most[axis], -load.least[axis]) + fabs(pull))
    cdef double now = min(load.clock.now(), load.last_instant)
    cdef double at_end = load.drive_at(axis, load.last_instant if load.end < INFINITY else now) - pull
    cdef double field = load.drive_at(axis, now) - pull
    for value in field, at_end:
        require(lower - tolerance <= value <= upper + tolerance, "The load's ENCLOSURE", NOBODY)
    return field
