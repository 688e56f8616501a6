# The audit of thinning in the plane. It recomputes every bound pair by pair, and compares the engine's.

cdef int audit_plane_thinning(PlaneThinning engine) except -1 with gil:
    cdef Groups groups = engine.groups
    cdef int32_t slot, place
    cdef uint64_t portions = groups.count
    cdef const Slot *own
    cdef const int32_t *load = engine.load_bounds.of
    for axis in range(2):
        lower, upper = -load[2 * axis + 1] / engine.scale, load[2 * axis] / engine.scale
        audited_load(engine.load, axis, engine.torus.slip, lower, upper)
    for slot in range(engine.torus.count):
        own = engine.slots + slot
        if not engine.torus.at[slot].is_mobile:
            require(own.cap == INT32_MAX and not own.group, "CAP", slot)
        else:
            require(own.cap == groups.base + (own.group << groups.octave_bits), "CAP", slot)
            place = groups.place[slot]
            require(groups.order[place] == slot, "Its group's list", slot)
            require(groups.start[own.group] <= place < groups.start[own.group + 1], "Its group", slot)
            portions += (<uint64_t>1 << own.group) - 1
        if engine.torus.at[slot].charge:
            audit_place(engine, slot)
            audit_bounds(engine, slot)
    return require(portions == groups.portions <= engine.room, "The number of portions", NOBODY)


cdef int audit_place(PlaneThinning engine, int32_t slot) except -1:
    cdef const Slot *own = engine.slots + slot
    cdef int32_t axis, site, place, listed = 0
    cdef const int32_t *start = engine.cells.start + engine.cells.number(own.cell)
    for place in range(start[0], start[1]):
        listed += engine.cells.members[place] == slot
    require(listed == 1 and start[1] - start[0] <= engine.cells.fullest, "Its cell's list", slot)
    for axis in range(2):
        require(0 <= engine.torus.at[slot].site[axis] - own.low[axis] < own.length[axis], "BOX", slot)
        for site in range(own.low[axis], own.low[axis] + own.length[axis]):
            require(0 <= site < engine.torus.size and engine.nodes.holds(own.node[axis], site), "BOX", slot)
            require(engine.cell_boxes.holds(own.cell[axis], site), "BOX", slot)
    return 0


cdef int audit_bounds(PlaneThinning engine, int32_t slot) except -1:
    cdef Torus torus = engine.torus
    cdef const Slot *own = engine.slots + slot
    cdef const Slot *source
    cdef const int32_t *site = torus.at[slot].site
    cdef Bounds term, total = engine.near.stress_on(own)[0]
    cdef int32_t other, way, x, y, change, contacts = 0, side = engine.cells.side
    cdef int32_t[2] far_width = [0, 0]
    cdef uint32_t contact_sum = 0
    cdef bint touches
    require_within(engine, slot, total, torus.stress_at(0, site), torus.stress_at(1, site))
    add_bounds(&total, &engine.load_bounds, 1)
    for other in range(torus.count):
        source = engine.slots + other
        if other == slot or not torus.at[other].charge:
            continue
        x, y = wrapped(own.cell[0] - source.cell[0], side), wrapped(own.cell[1] - source.cell[1], side)
        touches = False
        if min(x, side - x) <= 1 and min(y, side - y) <= 1:
            term = engine.near.table.bounds[engine.near.offset(own, source)]
            touches = engine.near.table.touches[engine.near.offset(own, source)]
        else:
            for way in range(4):
                term.of[way] = engine.far.bounds_at(x, y)[way ^ (source.charge < 0)]
                far_width[way >> 1] += term.of[way]
            if (way := (slot + other + torus.hops) % 16) < 4:  # each in its turn, since all would be slow
                audit_facet(engine, way, slot, other)
        require_within(
            engine, slot, term, source.charge * torus.term(0, site, torus.at[other].site),
            source.charge * torus.term(1, site, torus.at[other].site),
        )
        add_bounds(&total, &term, 1)
        contacts, contact_sum = contacts + touches, contact_sum + touches * other
        require(touches or not can_meet(engine, slot, other), "CONTACT", slot)
    require(contacts == own.contacts and contact_sum == <uint32_t>own.contact_sum, "CONTACT", slot)
    for way in range(4):
        change = engine.far.change(own, way)
        require(total.of[way] == own.bounds.of[way] + change, "The sum of the bounds", slot)
        require(total.of[way] <= own.cap, "CAP", slot)
        change += engine.far.change(own, way ^ 1)
        require(far_width[way >> 1] == own.far_width[way >> 1] + change, "The far width", slot)
    return 0


cdef int require_within(PlaneThinning engine, int32_t slot, Bounds bounds, double x, double y) except -1:
    cdef int way
    cdef double term
    for way in range(4):
        term = flux_of(way) * (y if way >> 1 else x) * engine.scale
        require(term <= bounds.of[way] + 1e-6 or not engine.torus.mobility[way >> 1], "ENCLOSURE", slot)
    return 0


cdef int audit_facet(PlaneThinning engine, int way, int32_t slot, int32_t other) except -1:
    cdef const int32_t *target = engine.torus.at[slot].site
    cdef const int32_t *source = engine.torus.at[other].site
    cdef double term = flux_of(way) * engine.torus.term(way >> 1, target, source) * engine.scale
    cdef bint is_right = engine.facets.is_below(way, target, source, term + 1e-6)
    is_right &= not engine.facets.is_below(way, target, source, term - 1e-6)
    return require(is_right or not engine.torus.mobility[way >> 1], "A facet", slot)


cdef bint can_meet(PlaneThinning engine, int32_t slot, int32_t other) noexcept:
    cdef Torus torus = engine.torus
    cdef Dislocation landed
    cdef int way
    for way in range(4):
        landed = torus.at[slot]
        landed.site[way >> 1] = wrapped(landed.site[way >> 1] + flux_of(way), torus.size)
        if torus.squared_distance(landed.site, torus.at[other].site) <= engine.collisions.squared_radius:
            return True
    return False
