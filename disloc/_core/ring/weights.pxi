# Thinning by slot: a weight for each slot, which bounds its excess rate, and a draw in proportion to them.
#
# Every slot has the weight `floor`. A slot whose field needs more gets 2^k on top, and is a member of group
# k. Moving a member costs O(1), and a draw costs one step for each group in use.

cdef enum:
    WEIGHT_BITS = 6  # a weight of 2^WEIGHT_BITS is a rate of 1
    GROUPS = 43  # 2^20 members of weight 2^42 still fit the total
    NO_GROUP = -1  # the floor is enough
    GRADES = 1024  # the strength of a field is cut into equal grades, so that a table can give its group


@cython.final
cdef class Weights:
    cdef int32_t floor
    cdef int grade_bits
    cdef int32_t caps[1 + GROUPS]  # the strongest field that each group covers, from NO_GROUP on
    cdef int8_t group_of_grade[GRADES]
    cdef int64_t capacity
    cdef int64_t sizes[GROUPS]
    cdef int32_t *members
    cdef int32_t *place
    cdef int8_t *group
    cdef uint64_t total  # without the floors
    cdef uint64_t used  # a bit for each group that has members
    cdef Arena arena

    def __init__(self, int32_t capacity, int32_t floor, int grade_bits, double scale):
        self.capacity, self.floor, self.grade_bits, self.arena = capacity, floor, grade_bits, Arena()
        self.members = <int32_t *>self.arena.zeros(<size_t>GROUPS * capacity, sizeof(int32_t))
        self.place = <int32_t *>self.arena.zeros(capacity, sizeof(int32_t))
        self.group = <int8_t *>self.arena.zeros(capacity, sizeof(int8_t))
        cdef int group, covered = 0
        cdef double limit
        for group in range(NO_GROUP, GROUPS):
            if covered < GRADES and (group == NO_GROUP or <int64_t>1 << group >= floor):
                limit = 2 * asinh(sqrt(self.rate_of(group)) / 2) * scale  # where 2·cosh - 2 is that rate
                while covered < GRADES and (covered + 1) << grade_bits <= limit:
                    self.group_of_grade[covered] = group
                    covered += 1
            self.caps[1 + group] = (covered << grade_bits) - 1

    cdef void reset(self) noexcept nogil:
        memset(self.sizes, 0, sizeof(self.sizes))
        memset(self.group, NO_GROUP, self.capacity)
        self.total = self.used = 0

    cdef inline double rate_of(self, int group) noexcept nogil:
        return ldexp(self.floor + (0 if group == NO_GROUP else <int64_t>1 << group), -WEIGHT_BITS)

    cdef inline int32_t cap_of(self, int group) noexcept nogil:
        return self.caps[1 + group]

    cdef inline void assign(self, int64_t slot, int64_t group) noexcept nogil:
        cdef int64_t old = self.group[slot], size
        cdef int32_t last
        if old == group:
            return
        self.group[slot] = group
        if old != NO_GROUP:
            size = self.sizes[old] = self.sizes[old] - 1
            last = self.members[old * self.capacity + size]
            self.members[old * self.capacity + self.place[slot]] = last
            self.place[last] = self.place[slot]
            self.total -= <uint64_t>1 << old
            self.used ^= <uint64_t>(size == 0) << old
        if group != NO_GROUP:
            size = self.place[slot] = self.sizes[group]
            self.members[group * self.capacity + size] = slot
            self.sizes[group] = size + 1
            self.total += <uint64_t>1 << group
            self.used |= <uint64_t>1 << group

    cdef inline int32_t find(self, uint64_t *offset) noexcept nogil:
        """The slot at this offset into the total. Leaves the offset into its own weight."""
        cdef uint64_t rest = offset[0]
        cdef int64_t group = highest_bit(self.used)
        while rest >= <uint64_t>self.sizes[group] << group:
            rest -= <uint64_t>self.sizes[group] << group
            group -= 1
        offset[0] = rest & ((<uint64_t>1 << group) - 1)
        return self.members[group * self.capacity + (rest >> group)]
