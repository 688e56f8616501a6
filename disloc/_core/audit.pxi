# What the audits of the checked mode share. An audit recomputes the true fields before every proposal.

cdef double AUDIT_TOLERANCE = 1e-11  # for the rounding of two floating-point sums


cdef int require(bint holds, str invariant, int32_t slot) except -1:
    if not holds:
        raise AssertionError(f"{invariant} does not hold for slot {slot}")
    return 0
