# The audits of the ring. They recompute every field without the vector kernels, and assert the invariants
# that anchors.pxi and site_fields.pxi state.

cdef double true_field(Ring ring, const double *pair, const double *stress, int32_t slot) noexcept:
    cdef double field = stress[ring.site[slot]] if stress else 0
    cdef int32_t other
    for other in range(ring.count):
        field += ring.charge[other] * pair[ring.site[slot] - ring.site[other]]
    return field


cdef double audited_ring_load(Ring ring, Interval bounds, double scale) except? -1:
    cdef double mid = bounds.mid / scale, half = bounds.half / scale
    return audited_load(ring.load, 0, ring.slip, mid - half, mid + half)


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


cdef int audit_by_slot(Anchors anchors) except -1 with gil:
    cdef int32_t slot
    cdef double field, error, rate, total = 0, tolerance = AUDIT_TOLERANCE * anchors.scale
    cdef Estimate estimate
    cdef int64_t far_pairs = anchors.far_pairs
    cdef double load = audited_ring_load(anchors.ring, anchors.load, anchors.scale)
    audit_counts(anchors.ring)
    for slot in range(anchors.ring.count):
        if not anchors.ring.mobile[slot]:
            continue
        audit_levels(anchors, slot)
        field = true_field(anchors.ring, anchors.pair, anchors.stress, slot) + load
        estimate = first_estimate(anchors, slot)
        while True:
            error = fabs(estimate.mid - field * anchors.scale)
            require(error <= estimate.half + tolerance, "ENCLOSURE", slot)
            if not refine(anchors, slot, &estimate):
                break
        require(estimate.half == 0, "ENCLOSURE", slot)
        rate = anchors.weights.rate_of(anchors.weights.group[slot])
        require(anchors.strength(slot) <= anchors.cap[slot] and 2 * cosh(field) - 2 <= rate, "CAP", slot)
        total += rate * (1 << WEIGHT_BITS) - anchors.weights.floor
    anchors.far_pairs = far_pairs  # the audit must not hasten the next epoch
    return require(total == anchors.weights.total, "The total weight", NOBODY)


cdef int audit_levels(Anchors anchors, int32_t slot) except -1:
    cdef int index
    cdef int64_t offset, other
    cdef Level *level
    cdef const Interval *windows
    for index in range(anchors.level_count):
        level = &anchors.levels[index]
        offset = anchors.ring.site[slot] - level.pairs.node[slot] * level.spacing
        require(llabs(offset) < level.spacing, "SKIN", slot)
        windows, offset = level.windows - level.pairs.node[slot], 2 * <int64_t>level.pairs.part_half[slot] - 1
        if index and offset > 0:  # the pairs' shares must end exactly where the part does
            other = anchors.sums.find_pair(&level.pairs, slot, windows, &offset)
            windows += level.pairs.node[other]
            require(other != slot and offset + 1 == 2 * windows.half, "ENCLOSURE", slot)
    return 0


cdef int audit_by_site(BySite engine) except -1 with gil:
    cdef SiteFields fields = engine.fields
    cdef Vetoes vetoes = engine.vetoes
    cdef int32_t slot, site
    cdef int64_t index
    cdef double field, part, width, truth
    cdef double load = audited_ring_load(engine.ring, fields.load, fields.scale)
    cdef double bias = (fields.sites.bias - ((127 + RATE_BITS) << 23)) / fields.scale
    require(fabs(bias - vetoes.margin) < 1.001 / fields.scale, "The bias", NOBODY)
    audit_counts(engine.ring)
    audit_rows(engine)
    for slot in range(engine.ring.count):
        if not engine.ring.mobile[slot]:
            continue
        site = engine.ring.site[slot]
        field = fields.sites.field[site] + (vetoes.exact_load() if engine.load.is_on else 0)
        for index in range(-1, engine.ring.count):
            field += vetoes.rounding(site, index)
            require(fabs(vetoes.rounding(site, index)) <= 0.5, "The rounding", slot)
        for index in range(FIRST_CELL, vetoes.count):
            part = vetoes.unseen(site, vetoes.factors + index)
            width = vetoes.factors[index].end - vetoes.factors[index - 1].end
            require(2 * fabs(part) / fields.scale <= width + AUDIT_TOLERANCE, "LIMIT", slot)
            field += part
        truth = true_field(engine.ring, vetoes.pair, fields.stress, slot) + load
        require(fabs(field / fields.scale - truth) < AUDIT_TOLERANCE, "FLUX", slot)
    return 0


cdef int audit_rows(BySite engine) except -1:
    """Each row has the weight of the slots in its lists, and those are all the mobile ones."""
    cdef SiteFields fields = engine.fields
    cdef int32_t slot, site, row, listed = 0
    cdef int64_t total = 0
    cdef double rates
    for row in range(fields.size() // ROW):
        rates = 0
        for site in range(row * ROW, row * ROW + ROW):
            slot = engine.links[site]
            while slot != NOBODY:
                require(engine.ring.mobile[slot] and engine.ring.site[slot] == site, "Its site's list", slot)
                rates += excess_of(&fields.sites, site)
                slot, listed = engine.links[engine.slots_start + slot], listed + 1
        require(rates < fields.tree.weight(row), "WEIGHT", NOBODY)
        total += fields.tree.weight(row)
    for slot in engine.mobile[:engine.mobile_count]:
        require(engine.ring.mobile[slot], "The list of mobile slots", slot)
    require(listed == engine.ring.mobile_count == engine.mobile_count, "The list of mobile slots", NOBODY)
    return require(total == fields.tree.total(), "The total weight", NOBODY)
