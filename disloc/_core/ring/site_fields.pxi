# Thinning by site: the field at every site. Its unit is 2^-23 of a doubling of the rate.
#
# A hop carries charge across one bond, which changes the field everywhere. The sites in the bond's region of
# level 0 are updated at once. For all others the change is held back, as the flux of level 0. When a cell
# holds too much flux, its effect is added in the larger region of the next level, and it becomes flux of that
# level. The last level adds it on the whole ring. Between proposals:
#
#   FLUX    `field` is the sum of the rounded `terms` of all dislocations and the mid of `load`, less what
#           each level's flux adds outside its own region.
#   LIMIT   On each level, the sum of |flux| over a cell is `held`, and at most `limit`.
#   WEIGHT  The tree holds the weight of each row, for its present `field` and `movers`.
#
# A dislocation that returns, or a dipole that walks as a whole, leaves no flux behind.

cdef enum:
    BUILDING_SITES = 1024
    OUT_OF_RANGE = 100 << 23  # fields are cut off here. The rate is still a float, but counts as an overflow
    HEAVIEST_BITS = 50  # a row past this weight has a field near the end of the range
    TOTAL_BITS = 60  # of all rows, so that their sums cannot wrap
    STRONGEST_LOAD = 24  # as a field. With this and the next, the bias and a field still add up to a float
    WIDEST_LOAD = 8 << 23  # the half of its interval


cdef struct FluxLevel:
    Cells cells
    int32_t limit
    int32_t *held  # by cell
    int16_t *flux  # by bond, which has the number of the site on its left


@cython.final
cdef class SiteFields:
    cdef const RingKernels *kernels
    cdef Ring ring
    cdef Sites sites
    cdef SumTree tree
    cdef const int32_t *terms  # by the target's site less the source's
    cdef const int32_t *near[2]  # what a unit of flux to the right, or left, adds: by site less bond
    cdef const double *stress
    cdef Interval load  # its half is added to the bias
    cdef double scale
    cdef FluxLevel levels[MAX_LEVELS]
    cdef int level_count
    cdef Charge *charges
    cdef int64_t spreading_cost
    cdef bint overflowed  # the invariants are void until the next epoch
    cdef Arena arena

    def __init__(self, Ring ring, bounds, const double[::1] stress):
        cdef const int32_t[::1] terms = bounds.terms
        cdef const int32_t[:, ::1] near = bounds.near
        cdef int32_t padded = (ring.lattice_size + ROW - 1) // ROW * ROW
        cdef int index
        cdef FluxLevel *level = self.levels
        self.ring, self.arena, self.tree = ring, Arena(), SumTree(padded // ROW)
        self.terms, self.scale, self.sites.bias = &terms[ring.lattice_size], bounds.scale, bounds.bias
        self.near = [&near[0, near.shape[1] // 2], &near[1, near.shape[1] // 2]]
        if stress is not None:
            self.stress = &stress[0]
        self.sites.field = <int32_t *>self.arena.zeros(padded, sizeof(int32_t))
        self.sites.movers = <float *>self.arena.zeros(padded, sizeof(float))
        self.level_count = len(bounds.levels)
        assert self.level_count <= MAX_LEVELS and bounds.levels[0][:2] == (5, 1), "the first region is 3 rows"
        for index, planned in enumerate(bounds.levels):
            level = &self.levels[index]
            cell_count = max(ring.lattice_size >> planned.cell_bits, 1)
            level.cells = Cells(planned.cell_bits, cell_count, planned.reach, padded)
            level.limit = planned.limit
            level.held = <int32_t *>self.arena.zeros(level.cells.count, sizeof(int32_t))
            level.flux = <int16_t *>self.arena.zeros(padded, sizeof(int16_t))
        self.charges = <Charge *>self.arena.zeros((2 << level.cells.bits) + 1, sizeof(Charge))

    cdef inline int32_t size(self) noexcept nogil:
        return self.levels[0].cells.sites

    cdef void reset(self) noexcept nogil:
        """Begins an epoch. The caller must then count the movers, and call `build` for all sites."""
        cdef FluxLevel level
        cdef int32_t site
        self.sites.bias -= self.load.half
        self.overflowed, self.load = False, Interval(0, 0)
        self.tree.reset()
        for level in self.levels[:self.level_count]:
            memset(level.flux, 0, self.size() * sizeof(int16_t))
            memset(level.held, 0, level.cells.count * sizeof(int32_t))
        for site in range(self.size()):
            self.sites.movers[site] = NO_MOVERS

    cdef inline void count_movers(self, int64_t site, float change) noexcept nogil:
        """Changes the number of mobile slots at the site. WEIGHT fails until its row is weighed again."""
        self.sites.movers[site] = max(self.sites.movers[site] + change, NO_MOVERS)

    cdef inline double stress_at(self, int32_t site) noexcept nogil:
        return self.stress[site] * self.scale if self.stress and site < self.ring.lattice_size else 0

    cdef int32_t build(self, int32_t first, int32_t wanted) noexcept nogil:
        """Sums the field at about `wanted` sites from `first` on. Returns how many it has done."""
        cdef double[BUILDING_SITES] sums  # exact, and wide enough not to wrap
        cdef int32_t slot, index, count = min(wanted // ROW * ROW + ROW, self.size() - first, BUILDING_SITES)
        cdef const int32_t *terms = self.terms + first
        for index in range(count):
            sums[index] = rint(self.stress_at(first + index))
        for slot in range(self.ring.count):
            self.kernels.add_multiple(count, self.ring.charge[slot], terms - self.ring.site[slot], sums)
        for index in range(count):
            self.sites.field[first + index] = <int32_t>max(min(sums[index], OUT_OF_RANGE), -OUT_OF_RANGE)
        self.spread(0, Arc(first, first + count))
        return count

    cdef void follow_load(self) noexcept nogil:
        """Gives every site the interval of the load's new window."""
        cdef bint is_weak = self.ring.load.strength() <= STRONGEST_LOAD
        if not is_weak or interval_of(self.ring.load, self.scale).half > WIDEST_LOAD:
            self.overflowed = True
            return
        cdef Interval before = self.load
        cdef int32_t *field = self.sites.field
        self.load = interval_of(self.ring.load, self.scale)
        self.sites.bias += self.load.half - before.half
        cdef int32_t site, change = self.load.mid - before.mid
        for site in range(self.size()):
            field[site] = max(min(field[site] + change, <int32_t>OUT_OF_RANGE), -<int32_t>OUT_OF_RANGE)
        self.spread(0, Arc(0, self.size()))

    cdef inline void move_charge(self, int64_t bond, int64_t leftwards) noexcept nogil:
        """Takes a unit of charge across the bond. `leftwards` is 0 or 1."""
        cdef FluxLevel *level = self.levels
        cdef int64_t cell = bond >> level.cells.bits, flux = 1 - 2 * leftwards, before = level.flux[bond]
        cdef int64_t[3] weights
        if likely_true(1 <= cell < level.cells.count - 2):
            self.kernels.add_near(&self.sites, (cell - 1) * ROW, self.near[leftwards] - bond, weights)
            self.assign(cell - 1, 3, weights)
        else:
            cell = cell_of(&level.cells, bond)
            self.charges[0] = Charge(self.terms - bond, -flux)
            self.charges[1] = Charge(self.terms - bond - 1, flux)
            self.spread(2, region_of(&level.cells, bond))
        level.flux[bond] = before + flux
        level.held[cell] += before * flux >> 63 | 1  # -1 if the two have opposite signs
        if not likely_true(level.held[cell] <= level.limit):
            self.flush(level, cell)

    cdef void flush(self, FluxLevel *level, int32_t cell) noexcept nogil:
        """Hands the cell's flux on to the next level."""
        cdef Arc bonds = arc_of(&level.cells, cell), inner = region_of(&level.cells, bonds.start), outer
        cdef int32_t bond, count = 0, before = 0, end = min(bonds.end, self.ring.lattice_size)
        for bond in range(bonds.start, end):  # charge has gathered where the flux changes
            self.charges[count] = Charge(self.terms - bond, before - level.flux[bond])
            count += before != level.flux[bond]
            before = level.flux[bond]
        self.charges[count] = Charge(self.terms - end, before)
        count += before != 0
        cdef FluxLevel *next = level + 1 if level + 1 < self.levels + self.level_count else NULL
        cdef int32_t next_cell = cell_of(&next.cells, bonds.start) if next else 0
        if next:
            outer = region_of(&next.cells, bonds.start)
            self.spread(count, Arc(outer.start, inner.start))
            self.spread(count, Arc(inner.end, outer.end))
            next.held[next_cell] += add_flux(bonds, level.flux, next.flux)
        else:
            self.spread(count, Arc(inner.end, inner.start + self.size()))
        memset(level.flux + bonds.start, 0, (end - bonds.start) * sizeof(int16_t))
        level.held[cell] = 0
        if next and next.held[next_cell] > next.limit:
            self.flush(next, next_cell)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        self.charges[0] = Charge(self.terms - self.ring.site[slot], -self.ring.charge[slot])
        self.spread(1, Arc(0, self.size()))

    cdef void weigh(self, int32_t site) noexcept nogil:
        self.spread(0, Arc(site // ROW * ROW, site // ROW * ROW + ROW))

    cdef void spread(self, int32_t charge_count, Arc arc) noexcept nogil:
        """Adds the first `charge_count` of `charges` to the field on the arc, and weighs its rows again."""
        cdef int64_t[4] weights
        cdef int64_t rows, site
        self.spreading_cost += <int64_t>(arc.end - arc.start) * (charge_count + 3) // 4
        while arc.start < arc.end and not self.overflowed:
            site = arc.start + self.size() * ((arc.start < 0) - (arc.start >= self.size()))
            rows = min(arc.end - arc.start, self.size() - site, 4 * ROW) // ROW
            self.kernels.add_charges(&self.sites, site, rows, self.charges, charge_count, weights)
            self.assign(site // ROW, rows, weights)
            arc.start += rows * ROW

    cdef inline void assign(self, int64_t first, int64_t count, const int64_t *weights) noexcept nogil:
        cdef int64_t index, bits = self.tree.total() >> (TOTAL_BITS - HEAVIEST_BITS)
        for index in range(count):
            bits |= weights[index]
        if likely_true(not bits >> HEAVIEST_BITS):
            self.tree.assign(first, count, weights)
        else:
            self.overflowed = True


cdef inline int32_t add_flux(Arc bonds, const int16_t *source, int16_t *target) noexcept nogil:
    """Returns the change in the sum of |target|."""
    cdef int32_t bond, change = 0
    for bond in range(bonds.start, bonds.end):
        change += abs(target[bond] + source[bond]) - abs(target[bond])
        target[bond] += source[bond]
    return change
