# The audit of leaps. Before each event it locates all dislocations, and recomputes every bound pair by pair.

cdef int audit_leaps(Leaps engine) except -1 with gil:
    cdef int32_t slot
    cdef double earliest = INFINITY
    engine.locate_all(engine.flights.now)
    audit_leap_load(engine.loading)
    for slot in range(engine.torus.count):
        if engine.torus.at[slot].charge:
            audit_ball(engine, slot)
            audit_caps(engine, slot)
        if engine.torus.at[slot].is_mobile:
            audit_flight(engine, slot)
            earliest = min(earliest, engine.flights.of[slot].due)
    return require(earliest == engine.flights.now, "The order of the events", NOBODY)


cdef int audit_leap_load(LeapLoad loading) except -1:
    """The two parts of the slip add up to the true one, and the bounds hold for each and for their sum."""
    cdef Torus torus = loading.torus
    cdef Load load = loading.load
    cdef int64_t offsets, offset, slot, axis
    cdef double lower
    for axis in range(2):
        offsets, lower = 0, log(loading.sure[2 * axis])
        for slot in range(torus.count):
            offset = torus.at[slot].charge * loading.offset(slot, axis)
            require(fabs(load.spring[axis] * offset) <= loading.largest_term(axis), "The spring's term", slot)
            offsets += offset
        require(loading.slip[axis] + offsets == torus.slip[axis], "The slip of the centres", NOBODY)
        audited_load(load, axis, loading.slip, load.lower(axis), load.upper(axis))
        audited_load(load, axis, torus.slip, lower, lower + loading.width[axis])
    return 0


cdef int audit_ball(Leaps engine, int32_t slot) except -1:
    cdef const Ball *ball = engine.balls.of + slot
    cdef const int32_t *start = engine.cells.start + engine.cells.number(ball.cell)
    cdef int32_t other, place, reach, listed = 0
    for place in range(start[0], start[1]):
        listed += engine.cells.members[place] == slot
    require(listed == 1 and start[1] - start[0] <= engine.cells.fullest, "Its cell's list", slot)
    require(engine.balls.distance(engine.torus.at[slot].site, slot) <= ball.radius, "BALL", slot)
    require(min(engine.room_along(ball, 0), engine.room_along(ball, 1)) >= ball.radius, "BOX", slot)
    for other in range(slot):
        reach = ball.radius + engine.balls.of[other].radius
        if reach and engine.torus.at[other].charge:
            require(engine.balls.distance(ball.centre, other) > reach + engine.balls.capture, "APART", slot)
    return 0


cdef int audit_flight(Leaps engine, int32_t slot) except -1:
    """The rest of the flight stays in the ball at every hop, and its rates are those of caps and load."""
    cdef const Flight *flight = engine.flights.of + slot
    cdef const int64_t *caps = engine.caps[slot].of
    cdef const Ball *ball = engine.balls.of + slot
    cdef int32_t[2] site = [engine.torus.at[slot].site[0], engine.torus.at[slot].site[1]]
    cdef int32_t hop, direction, way
    cdef double rate, below = 0, extra_window = engine.loading.of[slot].window
    cdef double extra = engine.loading.extra_rate(slot, 0) + engine.loading.extra_rate(slot, 1)
    if flight.began == engine.flights.now or flight.due == engine.flights.now or not engine.events % 16:
        for hop in range(flight.made, flight.length):  # only now and then, since all would be slow
            engine.flights.kernels.take_steps(&flight.steps, hop, hop + 1, site, NO_EDGE, NO_EDGE)
            require(engine.balls.distance(site, slot) <= ball.radius, "BALL", slot)
        for axis in range(2):
            require(site[axis] == engine.torus.at[slot].site[axis] + flight.rest[axis], "The flight", slot)
    require(fabs(extra * flight.mean_wait + expm1(-extra_window)) < AUDIT_TOLERANCE, "RATE", slot)
    for direction in range(4):
        way = direction ^ (ball.charge < 0)
        rate = engine.torus.mobility[way >> 1] * exp(caps[way] / engine.scale) * engine.loading.sure[way]
        below += rate * flight.mean_wait * exp(extra_window)
        threshold = flight.steps.thresholds[direction] / ALL_NUMBERS if direction < 3 else 1
        require(fabs(below - threshold) < AUDIT_TOLERANCE, "RATE", slot)
        window = (flight.window - extra_window) * engine.scale
        require(caps[direction] + caps[direction ^ 1] <= window + 1e-3, "WINDOW", slot)
    return 0


cdef int audit_caps(Leaps engine, int32_t slot) except -1:
    cdef Torus torus = engine.torus
    cdef const Ball *ball = engine.balls.of + slot
    cdef const Ball *source
    cdef const int32_t *site = torus.at[slot].site
    cdef Enclosure term, near, far
    cdef int32_t other, way, x, y, side = engine.cells.side
    cdef bint is_near
    cdef double[2] exact = [torus.stress_at(0, site), torus.stress_at(1, site)]
    memcpy(near.of, engine.balls.stress_on(ball), sizeof(near))
    memset(far.of, 0, sizeof(far))
    require_enclosed(engine, slot, near, exact)
    for other in range(torus.count):
        source = engine.balls.of + other
        if other == slot or not torus.at[other].charge:
            continue
        exact = [torus.term(0, site, torus.at[other].site), torus.term(1, site, torus.at[other].site)]
        require_facet(engine, slot, engine.balls.spot(site, source.centre, source.radius), exact)
        require_facet(engine, slot, engine.balls.spot(site, torus.at[other].site, 0), exact)
        x, y = wrapped(ball.cell[0] - source.cell[0], side), wrapped(ball.cell[1] - source.cell[1], side)
        if is_near := min(x, side - x) <= 1 and min(y, side - y) <= 1:
            term = engine.balls.enclose(slot, other)
        else:
            for way in range(4):
                term.of[way] = engine.far.bounds_at(x, y)[way]
        require_enclosed(engine, slot, term, exact)
        for way in range(4):
            (&near if is_near else &far).of[way] += term.of[way ^ (source.charge < 0)]
    for way in range(4):
        require(near.of[way] == engine.balls.near[slot].of[way], "The sum of the near bounds", slot)
        change = engine.far.change_in(ball.cell, way)
        require(far.of[way] == engine.far_sums[slot].of[way] + change, "The sum of the far bounds", slot)
        if torus.at[slot].is_mobile:
            require(near.of[way] + far.of[way] <= engine.caps[slot].of[way], "CAP", slot)
    return 0


cdef int require_enclosed(Leaps engine, int32_t slot, Enclosure bounds, const double *exact) except -1:
    cdef int way
    for way in range(4):
        if engine.torus.mobility[way >> 1]:
            require(flux_of(way) * exact[way >> 1] * engine.scale <= bounds.of[way] + 1e-6, "ENCLOSURE", slot)
    return 0


cdef int require_facet(Leaps engine, int32_t slot, Spot spot, const double *exact) except -1:
    cdef Reading term
    cdef int axis
    for axis in range(2):
        term = read_facet(spot, axis)
        if engine.torus.mobility[axis]:
            require(fabs(exact[axis] * engine.scale - term.value) <= term.error, "ENCLOSURE", slot)
    return 0
