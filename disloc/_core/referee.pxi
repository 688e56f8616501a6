# Collisions: asks the rule, remembers its answers, and finds the partner.

cdef enum:  # the values of disloc.Outcome
    PASS, BLOCKED, ANNIHILATE, LOCK

cdef enum:
    MEMORY_BITS = 9
    NOBODY = -1


cdef struct Answer:
    uint64_t situation  # 0 while unused
    double up_to[3]  # the cumulative probabilities of the first three outcomes


cdef inline size_t memory_index(uint64_t key) noexcept nogil:
    return (key * <uint64_t>0x9E3779B97F4A7C15ULL) >> (64 - MEMORY_BITS)


cdef inline size_t harmless_index(uint64_t nearby, int32_t charge) noexcept nogil:
    return memory_index(nearby) ^ (charge & 2)


@cython.final
cdef class Referee:
    """Both memories are caches in front of `ask`. What they hold never changes a trajectory."""

    cdef Ring ring
    cdef Random random
    cdef Clock clock
    cdef object ask
    cdef bint remembers, needs_partner, allows_shortcut
    cdef Answer answers[1 << MEMORY_BITS]
    cdef uint64_t harmless[1 << MEMORY_BITS]  # values of ring.nearby at a target where a hop just passes
    cdef int32_t partner
    cdef int64_t calls

    def __init__(self, Ring ring, Random random, Clock clock, rule, bint allows_shortcut):
        self.ring, self.random, self.clock = ring, random, clock
        self.ask, self.remembers, self.needs_partner = rule.ask, rule.remembers, rule.needs_partner
        self.allows_shortcut = allows_shortcut
        self.forget_harmless()

    cdef void forget_harmless(self) noexcept nogil:
        memset(self.harmless, 0xff, sizeof(self.harmless))

    cdef inline int judge(self, int32_t slot, int32_t step) except -1 nogil:
        """The outcome of this hop, before it is made. Sets `partner` if the outcome has one."""
        cdef int32_t target = self.ring.wrap(self.ring.slots.site[slot] + step)
        cdef uint64_t nearby = self.ring.nearby[target]
        if self.harmless[harmless_index(nearby, self.ring.slots.charge[slot])] == nearby:
            return PASS
        return self.collide(slot, target, step)

    cdef int collide(self, int32_t slot, int32_t target, int32_t step) except -1 nogil:
        cdef int32_t charge = self.ring.slots.charge[slot]
        cdef uint64_t nearby = self.ring.nearby[target]
        cdef int32_t same = heads_of(nearby, charge) - (self.ring.radius >= abs(step))  # less the mover
        cdef int32_t opposite = heads_of(nearby, -charge)
        cdef int32_t locked = heads_of(self.ring.locked_nearby[target], -charge) if self.ring.has_locked else 0
        cdef uint64_t situation = (<uint64_t>same << 43) | (<uint64_t>opposite << 22) | (locked << 1) | (charge < 0)
        cdef Answer *answer = &self.answers[memory_index(situation)]
        cdef int outcome = PASS
        cdef bint always_passes = True
        self.partner = NOBODY
        if same or opposite:
            if self.needs_partner:
                self.find_partner(slot, target, -charge if opposite else charge)
            if answer.situation != situation:
                self.call_rule(answer, slot, target, step, same, opposite, locked)
                answer.situation = situation if self.remembers else 0
            outcome = self.draw_outcome(answer)
            always_passes = self.remembers and answer.up_to[PASS] == 1
        # `nearby` does not tell how many are locked, so it cannot vouch for a site where some may be.
        if always_passes and self.allows_shortcut and step and not (opposite and self.ring.has_locked):
            self.harmless[harmless_index(nearby, charge)] = nearby
        if outcome >= ANNIHILATE and self.partner == NOBODY:
            self.find_partner(slot, target, -charge if opposite else charge)
        if outcome == LOCK and not self.ring.has_locked:
            self.forget_harmless()
        return outcome

    cdef int call_rule(
        self, Answer *answer, int32_t slot, int32_t target, int32_t step, int32_t same, int32_t opposite,
        int32_t locked,
    ) except -1 with gil:
        self.calls += 1
        answer.up_to = self.ask(
            self.ring.slots.charge[slot], same, opposite, locked, self.clock.now(), target, step,
            self.ring.identity[slot], NOBODY if self.partner == NOBODY else self.ring.identity[self.partner],
        )
        return 0

    cdef inline int draw_outcome(self, const Answer *answer) noexcept nogil:
        cdef int outcome = PASS
        cdef double roll = -1
        while outcome < LOCK:
            if roll < 0 and 0 < answer.up_to[outcome] < 1:
                roll = self.random.roll()
            if max(roll, 0) < answer.up_to[outcome]:
                break
            outcome += 1
        return outcome

    cdef void find_partner(self, int32_t mover, int32_t target, int32_t charge) noexcept nogil:
        cdef Slots *slots = &self.ring.slots
        cdef int32_t slot, distance, rank, best_rank = 2 * self.ring.radius + 2, ties = 0
        for slot in range(slots.count):
            distance = abs(slots.site[slot] - target)
            rank = 2 * min(distance, slots.lattice_size - distance) + (not self.ring.mobile[slot])
            if rank > best_rank or slots.charge[slot] != charge or slot == mover:
                continue
            ties = ties + 1 if rank == best_rank else 1
            best_rank = rank
            if ties == 1 or self.random.roll() * ties < 1:
                self.partner = slot
