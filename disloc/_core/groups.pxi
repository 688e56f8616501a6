# Composition-rejection: draws a slot in proportion to its weight, a power of two. Adding, moving and
# dropping a slot cost O(1), and a draw costs one step for each group in use. The total is an exact integer.

from libc.stdint cimport int8_t

cdef enum:
    GROUPS = 43  # 2^20 slots of weight 2^42 still fit the total
    NO_GROUP = -1


@cython.final
cdef class Groups:
    cdef int32_t capacity
    cdef int32_t sizes[GROUPS]
    cdef int32_t *members
    cdef int32_t *place
    cdef int8_t *group
    cdef uint64_t total
    cdef int top  # no heavier group has members
    cdef Arena arena

    def __init__(self, int32_t capacity):
        self.capacity, self.arena = capacity, Arena()
        self.members = <int32_t *>self.arena.zeros(<size_t>GROUPS * capacity, sizeof(int32_t))
        self.place = <int32_t *>self.arena.zeros(capacity, sizeof(int32_t))
        self.group = <int8_t *>self.arena.zeros(capacity, sizeof(int8_t))

    cdef void reset(self) noexcept nogil:
        memset(self.sizes, 0, sizeof(self.sizes))
        memset(self.group, NO_GROUP, self.capacity)
        self.total = self.top = 0

    cdef inline void drop(self, int32_t slot) noexcept nogil:
        cdef int group = self.group[slot]
        if group == NO_GROUP:
            return
        cdef int32_t *members = self.members + group * self.capacity
        self.sizes[group] -= 1
        cdef int32_t last = members[self.sizes[group]]
        members[self.place[slot]] = last
        self.place[last] = self.place[slot]
        self.group[slot] = NO_GROUP
        self.total -= <uint64_t>1 << group

    cdef inline void assign(self, int32_t slot, int group) noexcept nogil:
        self.drop(slot)
        self.group[slot], self.place[slot] = group, self.sizes[group]
        self.members[group * self.capacity + self.sizes[group]] = slot
        self.sizes[group] += 1
        self.total += <uint64_t>1 << group
        self.top = max(self.top, group)

    cdef inline int32_t find(self, uint64_t *offset) noexcept nogil:
        """The slot at this offset into the total weight. Leaves the offset into its own weight."""
        cdef uint64_t rest = offset[0]
        while not self.sizes[self.top]:
            self.top -= 1
        cdef int group = self.top
        while rest >= <uint64_t>self.sizes[group] << group:
            rest -= <uint64_t>self.sizes[group] << group
            group -= 1
        offset[0] = rest & ((<uint64_t>1 << group) - 1)
        return self.members[group * self.capacity + (rest >> group)]
