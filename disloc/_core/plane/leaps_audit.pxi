# The audit of leaps. Before each event it locates all dislocations, and recomputes every bound pair by pair.

cdef int audit_leaps(Leaps engine) except -1 with gil:
    cdef int32_t slot
    cdef double earliest = INFINITY
    engine.locate_all(engine.flights.now)
    audit_leap_load(engine.load)
    for slot in range(engine.torus.count):
        if engine.torus.at[slot].charge:
            audit_ball(engine, slot)
            audit_caps(engine, slot)
        if engine.torus.at[slot].is_mobile:
            audit_flight(engine, slot)
            earliest = min(earliest, engine.flights.of[slot].due)
    return require(earliest == engine.flights.now, "The order of the events", NOBODY)


cdef int audit_leap_load(LeapLoad load) except -1:
    """The two parts of the slip add up to the true one, and the bounds hold for each and for their sum."""
    cdef Torus torus = load.torus
    cdef int64_t offsets, slot, axis
    cdef double lower, upper, half, term
    for axis in range(2):
        offsets, half = 0, load.offsets_half[axis] / load.scale
        for slot in range(torus.count):
            offsets += torus.at[slot].charge * load.offset(slot, axis)
            term = load.load.spring[axis] * torus.at[slot].charge * load.offset(slot, axis)
            require(fabs(term) * torus.count <= half * (1 + AUDIT_TOLERANCE), "The spring's ENCLOSURE", slot)
        require(load.slip[axis] + offsets == torus.slip[axis], "The slip of the centres", NOBODY)
        lower, upper = -load.bounds.of[2 * axis + 1] / load.scale, load.bounds.of[2 * axis] / load.scale
        audited_load(load.load, axis, load.slip, lower + half, upper - half)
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
    """The rest of the flight stays in the ball at every hop, and its rates are those of the caps."""
    cdef const Flight *flight = engine.flights.of + slot
    cdef const int64_t *caps = engine.caps[slot].of
    cdef const Ball *ball = engine.balls.of + slot
    cdef int32_t[2] site = [engine.torus.at[slot].site[0], engine.torus.at[slot].site[1]]
    cdef int32_t hop, direction
    cdef double rate, below = 0
    if flight.began == engine.flights.now or flight.due == engine.flights.now or not engine.events % 16:
        for hop in range(flight.made, flight.length):  # only now and then, since all would be slow
            engine.flights.kernels.take_steps(&flight.steps, hop, hop + 1, site, NO_EDGE, NO_EDGE)
            require(engine.balls.distance(site, slot) <= ball.radius, "BALL", slot)
        for axis in range(2):
            require(site[axis] == engine.torus.at[slot].site[axis] + flight.rest[axis], "The flight", slot)
    for direction in range(4):
        rate = engine.torus.mobility[direction >> 1] * exp(caps[direction ^ (ball.charge < 0)] / engine.scale)
        below += rate * flight.mean_wait
        threshold = flight.steps.thresholds[direction] / ALL_NUMBERS if direction < 3 else 1
        require(fabs(below - threshold) < AUDIT_TOLERANCE, "RATE", slot)
        require(caps[direction] + caps[direction ^ 1] <= flight.window * engine.scale + 1e-3, "WINDOW", slot)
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
            bound = near.of[way] + far.of[way] + engine.load.bounds.of[way]
            require(bound <= engine.caps[slot].of[way], "CAP", slot)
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
