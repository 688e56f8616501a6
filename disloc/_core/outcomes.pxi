# Asks the rule, remembers its answers, and draws from them. It knows nothing of the geometry.

cdef enum:  # the values of disloc.Outcome
    PASS, BLOCKED, ANNIHILATE, LOCK

cdef enum:
    MEMORY_BITS = 9
    NOBODY = -1


cdef struct Situation:  # the mover's charge, and how many others it finds within the radius
    int32_t charge, same, opposite, locked


cdef struct Answer:
    uint64_t key  # of its situation, or 0 while unused
    double up_to[3]  # the cumulative probabilities of the first three outcomes


cdef inline uint64_t key_of(Situation met) noexcept nogil:
    return <uint64_t>met.same << 43 | <uint64_t>met.opposite << 22 | met.locked << 1 | (met.charge < 0)


cdef class Outcomes:
    """`ask` calls the rule in Python, and `answers` remembers what it said. That changes no trajectory."""

    cdef Random random
    cdef Clock clock
    cdef object ask
    cdef bint remembers, needs_partner
    cdef Answer answers[1 << MEMORY_BITS]
    cdef int32_t partner  # the slot that the latest mover has met, or NOBODY
    cdef int64_t calls  # of the rule, since the trajectory last looked at the wall clock

    def __init__(self, Random random, Clock clock, rule):
        self.random, self.clock = random, clock
        self.ask, self.remembers, self.needs_partner = rule.ask, rule.remembers, rule.needs_partner

    @cython.final
    cdef inline Answer *place_of(self, uint64_t key) noexcept nogil:
        return &self.answers[(key * <uint64_t>0x9E3779B97F4A7C15ULL) >> (64 - MEMORY_BITS)]

    @cython.final
    cdef int call_rule(
        self, Answer *answer, Situation met, int64_t site, int32_t step, int32_t mover,
        const int32_t *identity,
    ) except -1 with gil:
        self.calls += 1
        answer.up_to = self.ask(
            met.charge, met.same, met.opposite, met.locked, self.clock.now(), site, step,
            identity[mover], NOBODY if self.partner == NOBODY else identity[self.partner],
        )
        answer.key = key_of(met) if self.remembers else 0
        return 0

    @cython.final
    cdef inline int draw_outcome(self, const Answer *answer) noexcept nogil:
        cdef int outcome = PASS
        cdef double draw = -1
        while outcome < LOCK:
            if draw < 0 and 0 < answer.up_to[outcome] < 1:
                draw = self.random.draw_for_collision()
            if max(draw, 0) < answer.up_to[outcome]:
                break
            outcome += 1
        return outcome
