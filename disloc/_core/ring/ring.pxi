# Where the dislocations are on the ring, and how many are near each site. It knows nothing of rates.

ctypedef uint16_t Counts  # the low byte counts positive dislocations, and the high byte negative ones

cdef Counts[3] UNIT_COUNTS = [1 << 8, 0, 1]


cdef inline Counts unit_count(int64_t charge) noexcept nogil:
    return UNIT_COUNTS[charge + 1]


cdef inline int32_t count_of(Counts counts, int32_t charge) noexcept nogil:
    return <uint8_t>(counts >> (charge & 8))


@cython.final
cdef class Ring(Dislocations):
    cdef int32_t lattice_size
    cdef int32_t *site
    cdef int32_t *charge
    cdef uint8_t *mobile
    cdef bint has_locked
    cdef int32_t radius
    cdef Counts *nearby  # by site: the dislocations within the rule's radius of it
    cdef Counts *locked_nearby
    cdef bint saturated  # a count has filled its byte, so from now on we count one by one
    cdef Arena arena

    def __init__(self, int32_t lattice_size, int32_t radius, const int32_t[:, ::1] dislocations):
        cdef int32_t slot, count = dislocations.shape[0]
        self.arena = Arena()
        self.count, self.lattice_size = count, lattice_size
        self.radius = min(radius, lattice_size // 2)
        self.site = <int32_t *>self.arena.zeros(count + LANES, sizeof(int32_t))
        self.charge = <int32_t *>self.arena.zeros(count + LANES, sizeof(int32_t))
        self.identity = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.mobile = <uint8_t *>self.arena.zeros(count, sizeof(uint8_t))
        self.nearby = <Counts *>self.arena.zeros(lattice_size + 3, sizeof(Counts))
        # The sites past both ends look full, so that no hop across the seam takes a shortcut.
        self.nearby[0] = self.nearby[lattice_size + 1] = 0xffff
        self.nearby += 1
        self.locked_nearby = <Counts *>self.arena.zeros(lattice_size, sizeof(Counts))
        self.mobile_count = count
        for slot in range(count):
            self.identity[slot] = dislocations[slot, 0]
            self.site[slot] = dislocations[slot, 1]
            self.charge[slot] = dislocations[slot, 2]
            self.mobile[slot] = True
            self.tally(self.nearby, slot, 1)
            if dislocations[slot, 3]:
                self.lock(slot)
            PyErr_CheckSignals()

    cdef rows(self):
        table = np.empty((self.count - self.empty_count, 4), np.int32)
        cdef int32_t[:, ::1] rows = table
        cdef int32_t slot, row = 0
        for slot in range(self.count):
            if self.charge[slot]:
                rows[row, 0], rows[row, 1] = self.identity[slot], self.site[slot]
                rows[row, 2], rows[row, 3] = self.charge[slot], not self.mobile[slot]
                row += 1
        return table

    cdef int64_t direct_hop_cost(self) noexcept nogil:
        return 1000 + 12 * self.count

    cdef inline int32_t wrap(self, int32_t site) noexcept nogil:
        if site >= self.lattice_size:
            return site - self.lattice_size
        return site + self.lattice_size if site < 0 else site

    cdef inline bint radius_spans_ring(self) noexcept nogil:
        return 2 * self.radius + 1 >= self.lattice_size

    cdef inline void add_count(self, Counts *counts, int32_t charge, int change) noexcept nogil:
        counts[0] += change * unit_count(charge)
        self.saturated |= count_of(counts[0], charge) == 255

    cdef void tally(self, Counts *by_site, int32_t slot, int change) noexcept nogil:
        cdef int32_t offset, first = self.site[slot] - self.radius
        for offset in range(min(2 * self.radius + 1, self.lattice_size)):
            self.add_count(&by_site[self.wrap(first + offset)], self.charge[slot], change)

    cdef inline int32_t distance(self, int32_t slot, int32_t site) noexcept nogil:
        cdef int32_t offset = abs(self.site[slot] - site)
        return min(offset, self.lattice_size - offset)

    cdef inline int32_t count_near(self, int32_t site, int32_t charge, bint only_locked) noexcept nogil:
        """How many of this charge are within the radius of the site."""
        if self.saturated:
            return self.recount_near(site, charge, only_locked)
        return count_of(self.locked_nearby[site] if only_locked else self.nearby[site], charge)

    cdef int32_t recount_near(self, int32_t site, int32_t charge, bint only_locked) noexcept nogil:
        cdef int32_t slot, found = 0
        for slot in range(self.count):
            if self.charge[slot] == charge and self.distance(slot, site) <= self.radius:
                found += not (only_locked and self.mobile[slot])
        return found

    cdef inline void move(self, int32_t slot, int32_t step) noexcept nogil:
        cdef int32_t origin = self.site[slot], charge = self.charge[slot]
        cdef int32_t target = self.wrap(origin + step)
        if not self.radius_spans_ring():
            self.nearby[self.wrap(origin - step * self.radius)] -= unit_count(charge)
            self.add_count(&self.nearby[self.wrap(target + step * self.radius)], charge, 1)
        self.site[slot] = target
        self.slip[0] += charge * step
        self.hops += 1

    cdef void lock(self, int32_t slot) noexcept nogil:
        if self.mobile[slot]:
            self.mobile[slot] = False
            self.mobile_count -= 1
            self.has_locked = True
            self.tally(self.locked_nearby, slot, 1)

    cdef void remove(self, int32_t slot) noexcept nogil:
        self.tally(self.nearby, slot, -1)
        if not self.mobile[slot]:
            self.tally(self.locked_nearby, slot, -1)
        self.mobile_count -= self.mobile[slot]
        self.mobile[slot] = False
        self.charge[slot] = 0
        self.empty_count += 1

    cdef void order_slots(self) noexcept nogil:
        """Sorts by site. An insertion sort is quick here, since the slots are nearly in order."""
        cdef int32_t *sites = self.site
        cdef int32_t *charges = self.charge
        cdef int32_t slot, place, site, charge, identity, mobile, kept = 0
        for slot in range(self.count):
            site, charge = sites[slot], charges[slot]
            identity, mobile = self.identity[slot], self.mobile[slot]
            if not charge:
                continue
            place = kept
            while place and sites[place - 1] > site:
                sites[place], charges[place] = sites[place - 1], charges[place - 1]
                self.identity[place], self.mobile[place] = self.identity[place - 1], self.mobile[place - 1]
                place -= 1
            sites[place], charges[place] = site, charge
            self.identity[place], self.mobile[place] = identity, mobile
            kept += 1
        self.count, self.empty_count = kept, 0
