# One hop in the plane, for any engine: asks the rule, moves the dislocation, and tells the engine.
#
# Python is told a step along x as ±1, and a step along y as ±2.

cdef inline int hop_in_plane(
    Engine engine, PlaneCollisions collisions, int32_t slot, int axis, int32_t step,
    const int32_t *others, int32_t count,
) except -1 nogil:
    """`others` lists `count` slots. It must include all that the hop could collide with."""
    cdef int outcome = collisions.resolve(slot, axis, step, others, count) if count else PASS
    if outcome == BLOCKED:
        return 0
    collisions.torus.move(slot, axis, step)
    if engine.logs:
        engine.log(collisions.torus.identity[slot], step * (axis + 1))
    engine.follow(slot, axis, step)
    return 0 if outcome == PASS else end_pair_in_plane(engine, collisions, slot, outcome)


cdef int end_pair_in_plane(
    Engine engine, PlaneCollisions collisions, int32_t mover, int outcome
) except -1 nogil:
    """Locks or annihilates the mover and its partner."""
    cdef int32_t slot
    cdef int32_t[2] pair = [mover, collisions.partner]
    for slot in pair:
        collisions.torus.lock(slot)
        engine.immobilise(slot)
        if outcome == ANNIHILATE:
            engine.withdraw(slot)
            collisions.torus.remove(slot)
            if engine.logs:
                engine.log(collisions.torus.identity[slot], 0)
    return 0
