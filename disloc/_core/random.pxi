# Random numbers and the clock. Both move on in blocks of BLOCK proposals, wherever the run is observed.

from libc.math cimport log


cdef struct Draws:
    uint64_t picks[BLOCK + 1]  # the fast loop reads one ahead
    double numbers[BLOCK + 1]  # uniform or exponential; the last is -1, which ends the fast loop
    int64_t cursor


@cython.final
cdef class Random:
    """Collisions draw from a generator of their own."""

    cdef const Kernels *kernels
    cdef uint64_t state[4 * LANES]
    cdef uint64_t collision_state[4 * LANES]
    cdef Draws base, excess, collision

    cdef void load(self, const uint64_t[::1] words) noexcept:
        memcpy(self.state, &words[0], sizeof(self.state))
        memcpy(self.collision_state, &words[4 * LANES], sizeof(self.collision_state))
        self.base.numbers[BLOCK] = -1
        self.discard_draws()

    cdef save(self):
        return np.append(<uint64_t[:4 * LANES]>self.state, <uint64_t[:4 * LANES]>self.collision_state)

    cdef inline void discard_draws(self) noexcept nogil:
        self.base.cursor = self.excess.cursor = self.collision.cursor = BLOCK

    cdef inline void refill(self, Draws *draws, bint exponential) noexcept nogil:
        cdef uint64_t *state = &self.collision_state[0] if draws == &self.collision else &self.state[0]
        self.kernels.draw_block(state, draws.picks, draws.numbers)
        if exponential:
            self.kernels.make_exponential(draws.numbers)
        draws.cursor = 0

    cdef double draw_for_collision(self) noexcept nogil:
        if self.collision.cursor == BLOCK:
            self.refill(&self.collision, False)
        self.collision.cursor += 1
        return self.collision.numbers[self.collision.cursor - 1]


cdef inline double to_unit_interval(uint64_t bits) noexcept nogil:
    return <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0)


@cython.final
cdef class Clock:
    """The time is high + low + the stretch since the last carry, which is short enough to lose no wait.

    The direct engine adds its waits to `recent`. The thinning engine multiplies `survival`, which is
    e^(-rate·stretch), by uniform numbers: the same as adding exponential waits, with no logarithm.
    """

    cdef double high, low, recent, survival, rate

    def __init__(self, double high, double low):
        self.high, self.low, self.survival, self.rate = high, low, 1, 1

    cdef inline double stretch(self) noexcept nogil:
        return self.recent - log(self.survival) / self.rate

    cdef inline double now(self) noexcept nogil:
        return self.high + (self.low + self.stretch())

    cdef inline double stretch_to(self, double time) noexcept nogil:
        return (time - self.high) - self.low

    cdef inline void carry(self) noexcept nogil:
        # Knuth's two-sum: `low` receives exactly what the addition rounds away.
        cdef double addend = self.stretch() + self.low
        cdef double total = self.high + addend
        cdef double added = total - self.high
        self.low = (self.high - (total - added)) + (addend - added)
        self.high, self.recent, self.survival = total, 0, 1
