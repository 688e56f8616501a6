# One hop on the ring, for any engine: asks the rule, moves the dislocation, and tells the engine.

cdef inline int hop_on_ring(
    Engine engine, RingCollisions collisions, int32_t slot, int32_t step
) except -1 nogil:
    cdef int outcome = collisions.resolve(slot, step)
    if outcome == BLOCKED:
        return 0
    collisions.ring.move(slot, step)
    if collisions.ring.saturated:
        collisions.update_shortcuts()
    if engine.logs:
        engine.log(collisions.ring.identity[slot], step)
    engine.follow(slot, 0, step)
    return 0 if outcome == PASS else end_pair_on_ring(engine, collisions, slot, outcome)


cdef int end_pair_on_ring(
    Engine engine, RingCollisions collisions, int32_t mover, int outcome
) except -1 nogil:
    """Locks or annihilates the mover and its partner."""
    cdef int32_t slot
    cdef int32_t[2] pair = [mover, collisions.partner]
    for slot in pair:
        engine.immobilise(slot)
        if outcome == LOCK:
            collisions.ring.lock(slot)
        else:
            engine.withdraw(slot)
            collisions.ring.remove(slot)
            if engine.logs:
                engine.log(collisions.ring.identity[slot], 0)
    collisions.update_shortcuts()
    return 0
