# Random numbers. They are drawn BLOCK at a time, and an output time never changes which are used.

cdef struct Draws:
    uint64_t picks[BLOCK]  # random bits
    double numbers[BLOCK]  # uniform or exponential
    int64_t cursor  # the first entry that has not been used


@cython.final
cdef class Random:
    """Two generators: one for the hops, and one for the collisions."""

    cdef const Kernels *kernels
    cdef uint64_t state[4 * LANES]
    cdef uint64_t collision_state[4 * LANES]
    cdef Draws base  # one entry for each proposal of the block
    cdef Draws spare  # for whatever else an engine needs
    cdef Draws collision
    cdef double normals[BLOCK]
    cdef int64_t normals_left

    cdef void load(self, const uint64_t[::1] words) noexcept:
        cdef int index
        for index in range(4 * LANES):
            self.state[index], self.collision_state[index] = words[index], words[4 * LANES + index]
        self.discard_draws()

    cdef save(self):
        return np.append(<uint64_t[:4 * LANES]>self.state, <uint64_t[:4 * LANES]>self.collision_state)

    cdef inline void discard_draws(self) noexcept nogil:
        self.base.cursor = self.spare.cursor = self.collision.cursor = BLOCK
        self.normals_left = 0

    cdef inline void refill(self, Draws *draws, bint exponential) noexcept nogil:
        cdef uint64_t *state = &self.collision_state[0] if draws == &self.collision else &self.state[0]
        self.kernels.draw_uniforms(state, draws.numbers)
        self.kernels.draw_bits(state, draws.picks)
        if exponential:
            self.kernels.make_exponential(draws.numbers)
        draws.cursor = 0

    cdef inline void refill_picks(self) noexcept nogil:
        self.kernels.draw_bits(self.state, self.base.picks)
        self.base.cursor = 0

    cdef inline double draw_exponential(self) noexcept nogil:
        if self.spare.cursor == BLOCK:
            self.refill(&self.spare, True)
        self.spare.cursor += 1
        return self.spare.numbers[self.spare.cursor - 1]

    cdef inline double draw_uniform(self) noexcept nogil:
        self.draw_exponential()
        return to_unit_interval(self.spare_pick())

    cdef double draw_for_collision(self) noexcept nogil:
        if self.collision.cursor == BLOCK:
            self.refill(&self.collision, False)
        self.collision.cursor += 1
        return self.collision.numbers[self.collision.cursor - 1]

    cdef double draw_block_length(self) noexcept nogil:
        """The sum of BLOCK exponential waits: Marsaglia and Tsang's method for the gamma distribution."""
        cdef double normal, root, cube, shape = BLOCK - 1.0 / 3
        while True:
            normal = sqrt(2 * self.draw_exponential())
            normal *= cos(2 * M_PI * to_unit_interval(self.spare_pick()))
            root = 1 + normal / sqrt(9 * shape)  # |normal| < 9, so it is positive
            cube = root * root * root
            if -self.draw_exponential() < normal * normal / 2 + shape * (1 - cube + log(cube)):
                return shape * cube

    cdef inline double draw_gamma(self, int64_t waits) noexcept nogil:
        """The sum of any number of exponential waits, by the same method."""
        cdef double t, exponential, shape = waits - 1.0 / 3, spread = 1 / sqrt(9 * shape)
        if waits == 1:
            return self.draw_exponential()
        while True:
            t, exponential = self.draw_normal() * spread, self.draw_exponential() / 3
            # The first test implies the second, and needs no logarithm.
            if likely_true(4 * exponential * (1 - fabs(t)) > shape * (t * t) * (t * t)) or (
                t > -1 and exponential > shape * (t - t * t / 2 + t * t * t / 3 - log1p(t))
            ):
                return shape * (1 + t) * (1 + t) * (1 + t)

    cdef inline double draw_normal(self) noexcept nogil:
        while not likely_true(self.normals_left):
            self.refill_normals()
        self.normals_left -= 1
        return self.normals[self.normals_left]

    cdef void refill_normals(self) noexcept nogil:
        """An exponential x that is kept with the chance e^−(x − 1)²/2 is the size of a normal number."""
        cdef Draws draws
        cdef double size
        cdef int64_t index, kept = 0
        self.refill(&draws, True)
        for index in range(0, BLOCK, 2):
            size = draws.numbers[index]
            self.normals[kept] = size * (1 - 2 * <int64_t>(draws.picks[index] & 1))
            kept += 2 * draws.numbers[index + 1] > (size - 1) * (size - 1)
        self.normals_left = kept

    cdef inline uint64_t spare_pick(self) noexcept nogil:
        """Random bits. Each call of `draw_exponential` makes new ones, independent of its result."""
        return self.spare.picks[self.spare.cursor - 1]

    cdef void fill_uniforms_from(self, uint64_t key, double *uniforms) noexcept nogil:
        """BLOCK uniform numbers that depend on the key alone. SplitMix64 seeds their generator."""
        cdef uint64_t[4 * LANES] state
        cdef uint64_t bits
        cdef int index
        for index in range(4 * LANES):
            key += 0x9E3779B97F4A7C15ULL
            bits = (key ^ key >> 30) * 0xBF58476D1CE4E5B9ULL
            bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
            state[index] = bits ^ bits >> 31
        self.kernels.draw_uniforms(state, uniforms)


cdef inline double to_unit_interval(uint64_t bits) noexcept nogil:
    return <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0)
