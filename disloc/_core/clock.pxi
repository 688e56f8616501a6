# The clock. It moves on in the same way wherever the run is observed.

@cython.final
cdef class Clock:
    """The time is high + low + the stretch since the last carry, which is short enough to lose no wait.

    An engine may add its waits to `recent`. Thinning by slot draws only the length of a whole block of
    proposals, in mean waits. How they share that length is independent of it, and drawn only if asked for.
    """

    cdef double high, low, recent
    cdef Random random
    cdef double length
    cdef uint64_t key  # of the block's shares
    cdef double uniforms[BLOCK]  # each wait is in proportion to the logarithm of one
    cdef double scale  # of those logarithms, or 0 before they are drawn
    cdef double rate  # of proposals, or 0 unless a stretch of a block is under way
    cdef double start  # of that stretch, in mean waits into the block

    def __init__(self, double high, double low, Random random=None):
        self.high, self.low, self.random = high, low, random

    cdef inline void start_block(self) noexcept nogil:
        self.length, self.scale = self.random.draw_block_length(), 0
        self.key = self.random.spare_pick()

    cdef inline void start_stretch(self, double rate) noexcept nogil:
        self.rate, self.start = rate, self.waited_for(self.random.base.cursor)

    cdef inline double waited_for(self, int64_t proposals) noexcept nogil:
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
        return self.stretch_of(self.random.base.cursor) if self.rate else self.recent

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
        self.high, self.recent, self.rate = total, 0, 0
