# The checked mode: recomputes every field from nothing, with none of the vector kernels, and asserts that the
# engine's view of it is right.

from libc.math cimport cosh

cdef double AUDIT_TOLERANCE = 1e-11  # for the rounding of two floating-point sums


cdef double true_field(Ring ring, const double *pair, const double *stress, int32_t slot) noexcept:
    cdef double field = stress[ring.site[slot]] if stress else 0
    cdef int32_t other
    for other in range(ring.count):
        field += ring.charge[other] * pair[ring.site[slot] - ring.site[other]]
    return field


cdef int require(bint holds, str invariant, int32_t slot) except -1:
    if not holds:
        raise AssertionError(f"{invariant} does not hold for slot {slot}")
    return 0


cdef int audit_counts(Ring ring) except -1:
    cdef int32_t slot, site, charge
    cdef bint locked
    for slot in range(ring.count):
        for site in (ring.wrap(ring.site[slot] - 1), ring.wrap(ring.site[slot] + 1)):
            for charge, locked in ((1, False), (-1, False), (1, True), (-1, True)):
                if ring.has_locked or not locked:
                    found = ring.recount_near(site, charge, locked)
                    require(ring.count_near(site, charge, locked) == found, "The count", slot)
    return 0


cdef int audit_direct(Direct engine) except -1 with gil:
    cdef int32_t slot
    cdef double field
    audit_counts(engine.ring)
    for slot in range(engine.ring.count):
        if engine.ring.mobile[slot]:
            field = true_field(engine.ring, engine.pair, engine.stress, slot)
            require(fabs(log(engine.forward[slot]) - field) < 100 * AUDIT_TOLERANCE, "RATE", slot)
            require(fabs(log(engine.backward[slot]) + field) < 100 * AUDIT_TOLERANCE, "RATE", slot)
        else:
            require(engine.forward[slot] == engine.backward[slot] == 0, "RATE", slot)
    return 0


cdef int audit_thinning(Bounds bounds) except -1 with gil:
    cdef int32_t slot
    cdef int index
    cdef double field, tolerance = AUDIT_TOLERANCE * bounds.scale
    cdef Estimate estimate
    cdef Level *level
    cdef uint64_t total = 0
    cdef int64_t far_work = bounds.far_work
    audit_counts(bounds.ring)
    for slot in range(bounds.ring.count):
        if not bounds.ring.mobile[slot]:
            continue
        for index in range(bounds.level_count):
            level = &bounds.levels[index]
            anchor = level.pairs.node[slot] * level.spacing
            require(abs(bounds.ring.site[slot] - anchor) < level.spacing, "SKIN", slot)
        field = true_field(bounds.ring, bounds.pair, bounds.stress, slot)
        estimate = bounds.estimate(slot)
        while True:
            require(fabs(estimate.mid - field * bounds.scale) <= estimate.half + tolerance, "ENCLOSURE", slot)
            if not bounds.refine(slot, &estimate):
                break
        require(estimate.half == 0, "ENCLOSURE", slot)
        require(bounds.extent(slot) <= bounds.cap[slot].half, "CAP", slot)
        require(2 * cosh(field) - 2 <= ldexp(1, bounds.groups.group[slot] - WEIGHT_BITS), "CAP", slot)
        total += <uint64_t>1 << bounds.groups.group[slot]
    bounds.far_work = far_work  # the audit must not hasten the next epoch
    return require(total == bounds.groups.total, "The total weight", NOBODY)
