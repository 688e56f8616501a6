# Random numbers and the clock. Both move on in blocks of BLOCK proposals, wherever the run is observed.

@cython.final
cdef class Random:
    """Each proposal takes one pick and one wait. Collisions roll dice from a stream of their own."""

    cdef const Kernels *kernels
    cdef uint64_t lanes[4 * LANES]
    cdef uint64_t picks[BLOCK]
    cdef double waits[BLOCK]
    cdef int cursor
    cdef uint64_t dice_lanes[4 * LANES]
    cdef uint64_t dice[BLOCK]
    cdef int dice_cursor

    cdef void load(self, const uint64_t[::1] state) noexcept:
        memcpy(self.lanes, &state[0], sizeof(self.lanes))
        memcpy(self.dice_lanes, &state[4 * LANES], sizeof(self.dice_lanes))
        self.discard_blocks()

    cdef save(self):
        return np.concatenate([<uint64_t[:4 * LANES]>self.lanes, <uint64_t[:4 * LANES]>self.dice_lanes])

    cdef inline void discard_blocks(self) noexcept nogil:
        self.cursor = self.dice_cursor = BLOCK

    cdef inline void draw_block(self) noexcept nogil:
        self.kernels.draw_block(self.lanes, self.picks, self.waits)
        self.cursor = 0

    cdef double roll(self) noexcept nogil:
        cdef double unused_waits[BLOCK]
        if self.dice_cursor == BLOCK:
            self.kernels.draw_block(self.dice_lanes, self.dice, unused_waits)
            self.dice_cursor = 0
        self.dice_cursor += 1
        return to_unit_interval(self.dice[self.dice_cursor - 1])


cdef inline double to_unit_interval(uint64_t bits) noexcept nogil:
    return <int64_t>(bits >> 11) * (1.0 / 9007199254740992.0)


@cython.final
cdef class Clock:
    """The time is high + low + recent. Waits add to the small `recent`, so a long run loses none."""

    cdef double high, low, recent

    cdef inline double now(self) noexcept nogil:
        return self.high + (self.low + self.recent)

    cdef inline double horizon(self, double time) noexcept nogil:
        """The value of `recent` at this time."""
        return (time - self.high) - self.low

    cdef inline void carry(self) noexcept nogil:
        # Knuth's two-sum: `low` receives exactly what the addition rounds away.
        cdef double addend = self.recent + self.low
        cdef double total = self.high + addend
        cdef double added = total - self.high
        self.low = (self.high - (total - added)) + (addend - added)
        self.high, self.recent = total, 0
