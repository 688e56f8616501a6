# Which slot is due first: a tournament, in which each match keeps the earlier of two times.

cdef struct Match:
    double time  # never negative, so its bits as an integer have the same order
    int64_t slot


@cython.final
cdef class Queue:
    cdef Match *matches  # the winner is at 1, and the two entrants of match k are at 2k and 2k + 1
    cdef int64_t leaves
    cdef Arena arena

    def __init__(self, int32_t slots):
        self.leaves, self.arena = 1 << (slots - 1).bit_length(), Arena()
        self.matches = <Match *>self.arena.zeros(2 * self.leaves, sizeof(Match))

    cdef void clear(self) noexcept nogil:
        cdef int64_t index
        for index in range(2 * self.leaves):
            self.matches[index] = Match(INFINITY if index else -1, 0)  # Nobody beats the unused entry 0.

    cdef inline Match first(self) noexcept nogil:
        return self.matches[1]

    cdef inline const Match *entry(self, int64_t slot, int64_t level) noexcept nogil:
        """The slot's match in a round. The first round is 0."""
        return self.matches + ((self.leaves + slot) >> level)

    cdef inline void insert(self, int64_t slot, double time) noexcept nogil:
        """The slot must not be in the queue."""
        cdef int64_t index = self.leaves + slot
        while time < self.matches[index].time:
            self.matches[index] = Match(time, slot)
            index >>= 1

    cdef inline void remove(self, int64_t slot) noexcept nogil:
        cdef Match *matches = self.matches
        cdef int64_t index = self.leaves + slot, bits = 0, other_bits = 0
        cdef double never = INFINITY
        memcpy(&bits, &never, sizeof(bits))
        matches[index].time = never
        while index > 1:
            memcpy(&other_bits, &matches[index ^ 1].time, sizeof(bits))
            # A mask in place of a branch, which no processor could predict.
            slot ^= (slot ^ matches[index ^ 1].slot) & -<int64_t>(other_bits < bits)
            bits, index = min(bits, other_bits), index >> 1
            memcpy(&matches[index].time, &bits, sizeof(bits))
            matches[index].slot = slot
