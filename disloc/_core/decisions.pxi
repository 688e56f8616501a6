# How the thinning engine settles a proposal: +1 is a step of `charge` sites, -1 the step back, 0 no hop.
#
# With c = the field φ clamped to [-1, 1], the rates e^±φ split into a base 1 ± c and an excess e^±φ - 1 ∓ c.
# The base rates add up to 2 for any φ. The excess rates are not negative, and add up to 2·cosh φ - 2.

cdef int settle_base(Bounds bounds, int32_t slot, double threshold) noexcept nogil:
    """Compares the field with a threshold that is uniform in (-1, 1), in fixed-point units."""
    cdef Estimate field = bounds.estimate(slot)
    while fabs(field.mid - threshold) <= field.half and bounds.refine(slot, &field):
        pass
    return 2 * (field.mid > threshold) - 1


cdef inline int excess_choice(double strength, double draw) noexcept nogil:
    """With the force (+1), against it (-1) or no hop, for |φ| = strength.

    As the strength grows the answer runs through 0, -1, +1 and never returns, so two strengths that agree
    vouch for all between them.
    """
    cdef double rate = exp(strength)
    if draw * rate >= (rate - 1) * (rate - 1):
        return 0
    return 2 * (draw < rate - 1 - min(strength, 1.0)) - 1


cdef inline int settle_excess(Bounds bounds, int32_t slot, double draw) noexcept nogil:
    """`draw` is uniform between 0 and an upper bound of the slot's excess rate."""
    cdef Estimate field = bounds.estimate(slot)
    cdef double unit = 1 / bounds.scale, weakest
    cdef int choice
    while True:
        choice = excess_choice((fabs(field.mid) + field.half) * unit, draw)
        if choice == 0:
            return 0
        weakest = (fabs(field.mid) - field.half) * unit
        if (weakest > 0 and excess_choice(weakest, draw) == choice) or not bounds.refine(slot, &field):
            return choice if field.mid > 0 else -choice
