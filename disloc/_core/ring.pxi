# Where the dislocations are. Both engines share this, and it knows nothing of rates.

cdef inline uint64_t head_count(int32_t charge) noexcept nogil:
    """One dislocation in a packed count: positive ones are in the low 32 bits, negative ones in the high."""
    return <uint64_t>1 << (charge & 32)


cdef inline int32_t heads_of(uint64_t packed, int32_t charge) noexcept nogil:
    return <uint32_t>(packed >> (charge & 32))


@cython.final
cdef class Ring:
    """A dislocation keeps its slot for an epoch. An annihilated one leaves a slot of charge 0 behind."""

    cdef Slots slots
    cdef int32_t *identity
    cdef uint8_t *mobile
    cdef int32_t mobile_count, empty_count
    cdef bint has_locked
    cdef int32_t radius
    cdef uint64_t *nearby  # for each site, the packed count of all within the radius
    cdef uint64_t *locked_nearby
    cdef int64_t hops
    cdef int64_t banked_slip  # the slip in sites is this plus Σ charge·site
    cdef Arena arena

    def __init__(self, int32_t lattice_size, int32_t radius, const int32_t[:, ::1] dislocations):
        cdef int32_t slot, count = dislocations.shape[0]
        self.arena = Arena()
        self.slots.count, self.slots.lattice_size = count, lattice_size
        self.radius = min(radius, lattice_size // 2)
        self.slots.site = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.slots.charge = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.identity = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.mobile = <uint8_t *>self.arena.zeros(count, sizeof(uint8_t))
        self.nearby = <uint64_t *>self.arena.zeros(lattice_size, sizeof(uint64_t))
        self.locked_nearby = <uint64_t *>self.arena.zeros(lattice_size, sizeof(uint64_t))
        self.mobile_count = count
        for slot in range(count):
            self.identity[slot] = dislocations[slot, 0]
            self.slots.site[slot] = dislocations[slot, 1]
            self.slots.charge[slot] = dislocations[slot, 2]
            self.mobile[slot] = True
            self.tally(self.nearby, slot, head_count(self.slots.charge[slot]))
            if dislocations[slot, 3]:
                self.lock(slot)
            PyErr_CheckSignals()

    cdef dislocations(self):
        """A row (identity, site, charge, locked) for each survivor, in the order of the slots."""
        table = np.empty((self.slots.count - self.empty_count, 4), np.int32)
        cdef int32_t[:, ::1] rows = table
        cdef int32_t slot, row = 0
        for slot in range(self.slots.count):
            if self.slots.charge[slot]:
                rows[row, 0], rows[row, 1] = self.identity[slot], self.slots.site[slot]
                rows[row, 2], rows[row, 3] = self.slots.charge[slot], not self.mobile[slot]
                row += 1
        return table

    cdef int64_t moment(self) noexcept nogil:
        cdef int64_t total = 0
        cdef int32_t slot
        for slot in range(self.slots.count):
            total += self.slots.charge[slot] * self.slots.site[slot]
        return total

    cdef inline int32_t wrap(self, int32_t site) noexcept nogil:
        if site >= self.slots.lattice_size:
            return site - self.slots.lattice_size
        return wrap_offset(site, self.slots.lattice_size)

    cdef inline bint radius_spans_ring(self) noexcept nogil:
        return 2 * self.radius + 1 >= self.slots.lattice_size

    cdef void tally(self, uint64_t *counts, int32_t slot, uint64_t change) noexcept nogil:
        cdef int32_t offset, first = self.slots.site[slot] - self.radius
        for offset in range(min(2 * self.radius + 1, self.slots.lattice_size)):
            counts[self.wrap(first + offset)] += change

    cdef inline void move(self, int32_t slot, int32_t step) noexcept nogil:
        cdef int32_t origin = self.slots.site[slot], charge = self.slots.charge[slot]
        cdef int32_t target = self.wrap(origin + step)
        if not self.radius_spans_ring():
            self.nearby[self.wrap(origin - step * self.radius)] -= head_count(charge)
            self.nearby[self.wrap(target + step * self.radius)] += head_count(charge)
        self.slots.site[slot] = target
        self.banked_slip += charge * (origin + step - target)
        self.hops += 1

    cdef void lock(self, int32_t slot) noexcept nogil:
        if self.mobile[slot]:
            self.mobile[slot] = False
            self.mobile_count -= 1
            self.has_locked = True
            self.tally(self.locked_nearby, slot, head_count(self.slots.charge[slot]))

    cdef void remove(self, int32_t slot) noexcept nogil:
        cdef int32_t charge = self.slots.charge[slot]
        self.tally(self.nearby, slot, -head_count(charge))
        if not self.mobile[slot]:
            self.tally(self.locked_nearby, slot, -head_count(charge))
        self.mobile_count -= self.mobile[slot]
        self.mobile[slot] = False
        self.banked_slip += charge * self.slots.site[slot]
        self.slots.charge[slot] = 0
        self.empty_count += 1

    cdef void sort(self) noexcept nogil:
        """Drops the empty slots and orders the rest by site: by insertion, since they nearly are in order."""
        cdef int32_t *sites = self.slots.site
        cdef int32_t *charges = self.slots.charge
        cdef int32_t slot, place, site, charge, identity, mobile, kept = 0
        for slot in range(self.slots.count):
            site, charge, identity, mobile = sites[slot], charges[slot], self.identity[slot], self.mobile[slot]
            if not charge:
                continue
            place = kept
            while place and sites[place - 1] > site:
                sites[place], charges[place] = sites[place - 1], charges[place - 1]
                self.identity[place], self.mobile[place] = self.identity[place - 1], self.mobile[place - 1]
                place -= 1
            sites[place], charges[place], self.identity[place], self.mobile[place] = site, charge, identity, mobile
            kept += 1
        self.slots.count, self.empty_count = kept, 0
