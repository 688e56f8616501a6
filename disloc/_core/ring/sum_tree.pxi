# Thinning by site: draws a leaf in proportion to its weight. The sums are exact integers.
#
# Node 1 is the root, and the children of node i start at 4i. Nothing here branches on a weight, since the
# processor could not predict such a branch.

@cython.final
cdef class SumTree:
    cdef int64_t *sums
    cdef int64_t first_leaf, size
    cdef Arena arena

    def __init__(self, int64_t leaves):
        self.arena, self.first_leaf = Arena(), 4
        while self.first_leaf < leaves:
            self.first_leaf *= 4
        self.size = self.first_leaf + leaves + 3
        self.sums = <int64_t *>self.arena.zeros(self.size, sizeof(int64_t))

    cdef void reset(self) noexcept nogil:
        memset(self.sums, 0, self.size * sizeof(int64_t))

    cdef inline int64_t total(self) noexcept nogil:
        return self.sums[1]

    cdef inline int64_t weight(self, int64_t leaf) noexcept nogil:
        return self.sums[self.first_leaf + leaf]

    cdef inline void assign(self, int64_t first, int64_t count, const int64_t *weights) noexcept nogil:
        """Sets the weights of 1 to 4 leaves in a row. They have two parents at most."""
        cdef int64_t *sums = self.sums
        cdef int64_t left = self.first_leaf + first, right = left + count - 1
        cdef int64_t index, change, on_right = 0, on_left = 0
        for index in range(count):
            change, sums[left + index] = weights[index] - sums[left + index], weights[index]
            on_right += change
            on_left += change & -<int64_t>((left & 3) + index < 4)
        on_right -= on_left
        while left > 1:
            left, right = left >> 2, right >> 2
            sums[left] += on_left
            sums[right] += on_right

    cdef inline int64_t find(self, int64_t *offset) noexcept nogil:
        """The leaf at this offset into the total. Leaves the offset into its own weight."""
        cdef int64_t node = 1, rest = offset[0], second, third, fourth
        while node < self.first_leaf:
            node *= 4
            second = rest - self.sums[node]
            third = second - self.sums[node + 1]
            fourth = third - self.sums[node + 2]
            node += 3 + (second >> 63) + (third >> 63) + (fourth >> 63)
            rest = min(min(<uint64_t>rest, <uint64_t>second), min(<uint64_t>third, <uint64_t>fourth))
        offset[0] = rest
        return node - self.first_leaf
