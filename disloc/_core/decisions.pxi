# How the thinning engine decides a proposal: +1 is a step of `charge` sites, -1 the step back, 0 no hop.
#
# With c = the field φ clamped to [-1, 1], the rates e^±φ split into a base 1 ± c and an excess e^±φ - 1 ∓ c.
# The base rates add up to 2 for any φ. The excess rates are not negative, and add up to 2·cosh φ - 2.

cdef int decide_base(Bounds bounds, int32_t slot, int64_t draw) noexcept nogil:
    """Compares the field with draw/2^63, which is uniform in (-1, 1)."""
    if not bounds.ring.mobile[slot]:
        return 0
    cdef double threshold = draw * (bounds.scale * (1 / 9223372036854775808.0))
    cdef Estimate field = bounds.estimate(slot)
    while fabs(field.mid - threshold) <= field.half and bounds.refine(slot, &field):
        pass
    return 2 * (field.mid > threshold) - 1


cdef inline int decide_excess(Bounds bounds, int32_t slot, double draw) noexcept nogil:
    """`draw` is uniform between 0 and an upper bound of the slot's excess rate.

    With s = |φ|, a draw below along(s) hops with the force, and any other below both(s) against it. Both
    thresholds grow with s, so those of the weakest and the strongest field in the interval enclose them.
    """
    cdef Estimate field = bounds.estimate(slot)
    cdef double strongest, weakest, most, least
    cdef int direction
    while True:
        # The table of grades decides most draws with no exponential.
        direction = 2 * (field.mid > 0) - 1
        if draw >= bounds.grades[<int64_t>(fabs(field.mid) + field.half) >> GRADE_BITS].most_of_both:
            return 0
        if draw < bounds.grades[<int64_t>max(fabs(field.mid) - field.half, 0) >> GRADE_BITS].least_along:
            return direction
        if field.half > 1 << GRADE_BITS and bounds.refine(slot, &field):
            continue
        strongest = (fabs(field.mid) + field.half) * bounds.unit
        weakest = (fabs(field.mid) - field.half) * bounds.unit
        most = exp(strongest)
        if not below_both(draw, most):
            return 0
        least = most * (1 - (strongest - weakest))  # at most e^weakest
        if least > 1 and draw < along(weakest, least):
            return direction
        if least > 1 and below_both(draw, least) and draw >= along(strongest, most):
            return -direction
        if not bounds.refine(slot, &field):
            return 0  # not reached: without a half-range, one of the three tests above holds


cdef inline double along(double strength, double rate) noexcept nogil:
    return rate - 1 - min(strength, 1.0)


cdef inline bint below_both(double draw, double rate) noexcept nogil:
    return draw * rate < (rate - 1) * (rate - 1)
