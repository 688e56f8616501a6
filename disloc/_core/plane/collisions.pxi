# Collisions in the plane: whom a hop meets, and what the rule makes of it.

@cython.final
cdef class PlaneCollisions(Outcomes):
    cdef Torus torus
    cdef int64_t squared_radius

    def __init__(self, Torus torus, Random random, Clock clock, rule):
        Outcomes.__init__(self, random, clock, rule)
        self.torus, self.squared_radius = torus, rule.radius**2

    cdef inline Situation look(
        self, int32_t mover, const int32_t *target, const int32_t *others, int32_t count
    ) noexcept nogil:
        """Counts whom the mover would meet at the target. `others` must list all within the radius."""
        cdef Situation met = Situation(self.torus.at[mover].charge, 0, 0, 0)
        cdef const Dislocation *other
        cdef int32_t index
        cdef bint is_within
        for index in range(count):
            other = self.torus.at + others[index]
            is_within = self.torus.squared_distance(target, other.site) <= self.squared_radius
            if is_within and others[index] != mover:
                met.same += other.charge == met.charge
                met.opposite += other.charge == -met.charge
                met.locked += other.charge == -met.charge and not other.is_mobile
        return met

    cdef inline int resolve(
        self, int32_t mover, int axis, int32_t step, const int32_t *others, int32_t count
    ) except -1 nogil:
        """The outcome of this hop, before it is made. Sets `partner` if that is needed, or the step is 0."""
        cdef int32_t[2] target = [self.torus.at[mover].site[0], self.torus.at[mover].site[1]]
        target[axis] = wrapped(target[axis] + step, self.torus.size)
        cdef Situation met = self.look(mover, target, others, count)
        if likely_true(not met.same and not met.opposite):
            return PASS
        cdef Answer *answer = self.place_of(key_of(met))
        self.partner = NOBODY
        if self.needs_partner or not step:
            self.find_partner(mover, target, met, others, count)
        if answer.key != key_of(met):
            self.call_rule(
                answer, met, self.torus.flat(target), step * (axis + 1), mover, self.torus.identity
            )
        cdef int outcome = self.draw_outcome(answer)
        if outcome >= ANNIHILATE and self.partner == NOBODY:
            self.find_partner(mover, target, met, others, count)
        return outcome

    cdef void find_partner(
        self, int32_t mover, const int32_t *target, Situation met, const int32_t *others, int32_t count
    ) noexcept nogil:
        """The nearest, of the opposite sign if possible. Mobile goes before locked, and ties are drawn."""
        cdef int64_t index, rank, best_rank = 2 * self.squared_radius + 1, ties = 0
        cdef int32_t charge = -met.charge if met.opposite else met.charge
        cdef const Dislocation *other
        for index in range(count):
            other = self.torus.at + others[index]
            rank = 2 * self.torus.squared_distance(target, other.site) + (not other.is_mobile)
            if rank > best_rank or other.charge != charge or others[index] == mover:
                continue
            ties = ties + 1 if rank == best_rank else 1
            best_rank = rank
            if ties == 1 or self.random.draw_for_collision() * ties < 1:
                self.partner = others[index]
