# Where the dislocations are in the plane, and the exact terms of their fields.

cdef struct Dislocation:
    int32_t site[2]
    int16_t charge  # 0 once it has annihilated
    int16_t is_mobile


cdef struct Entry:  # the force between two sites is `sign` times that in the table at (x, y)
    int32_t x, y, sign


cdef inline int32_t wrapped(int32_t coordinate, int32_t size) noexcept nogil:
    """The coordinate modulo the size. It must be less than one turn outside."""
    return coordinate + (size & -(coordinate < 0)) - (size & -(coordinate >= size))


@cython.final
cdef class Torus(Dislocations):
    cdef int32_t size
    cdef Dislocation *at
    cdef Dislocation *spare_at
    cdef int32_t *spare_identity
    cdef Patches force  # by offset
    cdef double factor  # from the force to a term of the field
    cdef Patches stress  # by site. A constant stress has only one
    cdef double stress_factor
    cdef bint stress_varies
    cdef double mobility[2]
    cdef Arena arena

    def __init__(self, tables, const int64_t[:, ::1] dislocations):
        cdef int32_t slot, count = dislocations.shape[0]
        self.size, self.factor, self.stress_factor = tables.size, tables.factor, tables.stress_factor
        self.force, self.stress = Patches(tables.force, self.size), Patches(tables.stress, self.size)
        self.stress_varies = tables.stress_varies
        self.mobility, self.count, self.arena = tables.mobility, count, Arena()
        self.at = <Dislocation *>self.arena.zeros(count, sizeof(Dislocation))
        self.spare_at = <Dislocation *>self.arena.zeros(count, sizeof(Dislocation))
        self.identity = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.spare_identity = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        for slot in range(count):
            self.identity[slot] = dislocations[slot, 0]
            self.at[slot].site[0] = dislocations[slot, 1] // self.size
            self.at[slot].site[1] = dislocations[slot, 1] % self.size
            self.at[slot].charge, self.at[slot].is_mobile = dislocations[slot, 2], not dislocations[slot, 3]
            self.mobile_count += self.at[slot].is_mobile

    cdef rows(self):
        table = np.empty((self.count - self.empty_count, 4), np.int64)
        cdef int64_t[:, ::1] rows = table
        cdef int32_t slot, row = 0
        for slot in range(self.count):
            if self.at[slot].charge:
                rows[row, 0], rows[row, 1] = self.identity[slot], self.flat(self.at[slot].site)
                rows[row, 2], rows[row, 3] = self.at[slot].charge, not self.at[slot].is_mobile
                row += 1
        return table

    cdef int64_t direct_hop_cost(self) noexcept nogil:
        return 1000 + (80 if self.force.is_one_table else 2000) * self.count

    cdef inline int64_t flat(self, const int32_t *site) noexcept nogil:
        return <int64_t>site[0] * self.size + site[1]

    cdef inline int32_t nearest(self, int32_t offset) noexcept nogil:
        """The image of an offset that is nearest to 0. Opposite offsets have opposite images."""
        return offset - (self.size & -(2 * offset > self.size)) + (self.size & -(2 * offset < -self.size))

    cdef inline Entry entry(self, const int32_t *target, const int32_t *source) noexcept nogil:
        cdef int32_t x = wrapped(target[0] - source[0], self.size), sign = 1 - 2 * (x > self.size >> 1)
        return Entry(min(x, self.size - x), wrapped(sign * (target[1] - source[1]), self.size), sign)

    cdef inline double force_at(self, int axis, Entry entry) noexcept nogil:
        return self.force.at(axis, entry.x, entry.y)

    cdef inline double term(self, int axis, const int32_t *target, const int32_t *source) noexcept nogil:
        """What a positive dislocation at `source` adds to the field at `target`."""
        return self.term_at(axis, self.entry(target, source))

    cdef inline double term_at(self, int axis, Entry entry) noexcept nogil:
        return entry.sign * self.factor * self.force_at(axis, entry)

    cdef inline double stress_at(self, int axis, const int32_t *site) noexcept nogil:
        cdef int32_t varies = self.stress_varies
        return self.stress_factor * self.stress.at(axis, varies * site[0], varies * site[1])

    cdef double field(self, int axis, int32_t slot) noexcept nogil:
        cdef const int32_t *site = self.at[slot].site
        cdef double total = self.stress_at(axis, site)
        cdef int32_t other
        for other in range(self.count):
            total += self.at[other].charge * self.term(axis, site, self.at[other].site)
        return total

    cdef inline int64_t squared_distance(self, const int32_t *one, const int32_t *other) noexcept nogil:
        cdef int64_t x = abs(one[0] - other[0]), y = abs(one[1] - other[1])
        x, y = min(x, self.size - x), min(y, self.size - y)
        return x * x + y * y

    cdef inline void move(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        self.shift(slot, axis, step)
        self.hops += 1

    cdef inline void shift(self, int32_t slot, int axis, int32_t sites) noexcept nogil:
        self.at[slot].site[axis] = wrapped(self.at[slot].site[axis] + sites, self.size)
        self.slip[axis] += self.at[slot].charge * sites

    cdef void lock(self, int32_t slot) noexcept nogil:
        self.mobile_count -= self.at[slot].is_mobile
        self.at[slot].is_mobile = False

    cdef void remove(self, int32_t slot) noexcept nogil:
        self.at[slot].charge = 0
        self.empty_count += 1

    cdef void order_slots(self) noexcept nogil:
        """Puts the mobile slots first."""
        cdef int32_t slot
        cdef int32_t[2] free = [self.mobile_count, 0]
        cdef int32_t *place
        for slot in range(self.count):
            if self.at[slot].charge:
                place = &free[self.at[slot].is_mobile]
                self.spare_at[place[0]], self.spare_identity[place[0]] = self.at[slot], self.identity[slot]
                place[0] += 1
        self.at, self.spare_at = self.spare_at, self.at
        self.identity, self.spare_identity = self.spare_identity, self.identity
        self.count, self.empty_count = free[0], 0
