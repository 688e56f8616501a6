# The clock, in units of βε². An output time never changes how it moves on.

@cython.final
cdef class Clock:
    """The time is high + low + a short stretch, so that even a very long run loses no small wait.

    `carry` adds the stretch to `high` and `low`. An engine measures the stretch in one of two ways:

    - It adds each wait to `recent`.
    - It proposes at a constant rate, and calls `start_block` and `start_stretch`. Then only the length of a
      whole block of proposals is drawn. The single waits are drawn only if somebody asks for the time.
    """

    cdef double high, low, recent
    cdef Random random
    cdef double length  # of the block, in mean waits
    cdef uint64_t key  # seeds `uniforms`
    cdef double uniforms[BLOCK]  # wait k of the block is scale·log(uniforms[k])
    cdef double scale  # 0 until the uniforms are drawn
    cdef double rate  # the constant rate of proposals. 0 means that `recent` is in use
    cdef double start  # where the stretch began, in mean waits from the start of the block
    cdef double passed  # where `move_to` has last stopped in the block, counted in the same way

    def __init__(self, double high, double low, Random random=None):
        self.high, self.low, self.random = high, low, random

    cdef inline void start_block(self) noexcept nogil:
        self.length, self.scale, self.passed = self.random.draw_block_length(), 0, 0
        self.key = self.random.spare_pick()

    cdef inline void start_stretch(self, double rate) noexcept nogil:
        self.rate, self.start = rate, max(self.waited_for(self.random.base.cursor), self.passed)

    cdef inline double waited_for(self, int64_t proposals) noexcept nogil:
        """The sum of the block's first waits, in mean waits."""
        if proposals == 0 or proposals == BLOCK:
            return self.length if proposals else 0
        if not self.scale:
            self.random.fill_uniforms_from(self.key, self.uniforms)
            self.scale = self.length / log(self.random.kernels.product(BLOCK, self.uniforms))
        return self.scale * log(self.random.kernels.product(proposals, self.uniforms))

    cdef inline double stretch_of(self, int64_t proposals) noexcept nogil:
        return (self.waited_for(proposals) - self.start) / self.rate

    cdef int64_t first_after(self, double time) noexcept nogil:
        """The first of the block's remaining proposals that is later than `time`, or BLOCK."""
        cdef double horizon = self.stretch_to(time)
        cdef int64_t middle, lowest = self.random.base.cursor, highest = BLOCK - 1
        if self.stretch_of(BLOCK) <= horizon:
            return BLOCK
        while lowest < highest:
            middle = (lowest + highest) // 2
            if self.stretch_of(middle + 1) > horizon:
                highest = middle
            else:
                lowest = middle + 1
        return lowest

    cdef inline double stretch(self) noexcept nogil:
        return max(self.stretch_of(self.random.base.cursor), 0.0) if self.rate else self.recent

    cdef inline double now(self) noexcept nogil:
        return self.high + (self.low + self.stretch())

    cdef inline double stretch_to(self, double time) noexcept nogil:
        return (time - self.high) - self.low

    cdef inline void move_to(self, double time) noexcept nogil:
        """To a time before the next proposal. The rest of a block can then be made at another rate."""
        self.passed = self.start + self.stretch_to(time) * self.rate
        self.high, self.low, self.recent, self.rate = time, 0, 0, 0

    cdef inline void carry(self) noexcept nogil:
        # Knuth's two-sum: `low` receives exactly what the addition rounds away.
        cdef double addend = self.stretch() + self.low
        cdef double total = self.high + addend
        cdef double added = total - self.high
        self.low = (self.high - (total - added)) + (addend - added)
        self.high, self.recent, self.rate = total, 0, 0
