# Thinning by slot: the interval mid ± half that encloses the field of each slot.
#
# Pairs are sorted into levels by the difference of their slot numbers. The differences of one level are its
# band. On each level a slot has an anchor, at the site node·spacing. A `window` is the interval that holds a
# pair's term wherever the two are near their anchors. Between proposals, these hold for every mobile slot:
#
#   SKIN       On each level its site is less than `spacing` from its anchor.
#   ENCLOSURE  Its interval is the sum of `load` and of each level's `windows` over its pairs, and so, by
#              SKIN, encloses the true field. Its part on a level of spacing above 1 is that level's share.
#   CAP        Its strength |mid| + half is at most the cap of its group, so its excess rate is at most its
#              weight.
#
# None of this needs the slots to be in order on the ring. Order only makes the intervals narrow.

cdef struct Level:
    Pairs pairs
    int32_t spacing, reach
    const Interval *windows  # by the target's node less the source's


cdef struct Thresholds:  # along(s) and both(s) of decisions.pxi
    double along, both


@cython.final
cdef class Anchors:
    cdef const RingKernels *kernels
    cdef const PairKernels *sums
    cdef Ring ring
    cdef Weights weights
    cdef const double *pair  # by the target's site less the source's
    cdef const double *stress  # it counts in the part of level 0
    cdef Interval load  # it counts in no level's part
    cdef double scale  # a field of 1, in fixed point
    cdef const Thresholds *grades  # at the lower edge of each grade of strength
    cdef int32_t *mid
    cdef int32_t *half
    cdef int32_t *cap
    cdef Level levels[MAX_LEVELS]
    cdef int level_count, planned_count
    cdef bint is_sharp  # level 0 has the spacing 1, so its anchors are the sites themselves
    cdef int32_t *skin_start  # by slot: the first of the sites at which it keeps its nearest anchor
    cdef bint overflowed  # a field is past the last cap: the invariants are void until the next epoch
    cdef int64_t far_pairs  # how many pairs beyond level 0 the decisions have read
    cdef Arena arena

    def __init__(self, Ring ring, tables, bounds):
        cdef const Thresholds[::1] grades = bounds.grades
        cdef const double[::1] pair = tables.pair, stress = tables.stress
        cdef const Interval[::1] table
        cdef Level *level
        cdef int index
        self.ring, self.arena, self.grades, self.scale = ring, Arena(), &grades[0], bounds.scale
        self.weights = Weights(ring.count, bounds.floor, bounds.grade_bits, self.scale)
        self.pair = &pair[pair.shape[0] // 2]
        if stress is not None:
            table = bounds.stress_windows
            self.stress, self.levels[0].pairs.stress = &stress[0], &table[0]
        self.mid, self.half, self.cap = self.new_array(), self.new_array(), self.new_array()
        self.skin_start, self.is_sharp = self.new_array(), bounds.levels[0].spacing == 1
        cdef int32_t *over_cap = self.new_array()
        self.planned_count = len(bounds.levels)
        assert self.planned_count <= MAX_LEVELS
        for index, planned in enumerate(bounds.levels):
            level = &self.levels[index]
            level.spacing, level.reach = planned.spacing, planned.reach
            table = planned.windows
            level.windows = &table[table.shape[0] // 2]
            table = planned.steps
            level.pairs.steps = &table[table.shape[0] // 2]
            level.pairs.site, level.pairs.charge, level.pairs.node = ring.site, ring.charge, self.new_array()
            level.pairs.mid, level.pairs.half, level.pairs.cap = self.mid, self.half, self.cap
            level.pairs.part_mid, level.pairs.part_half = self.new_array(), self.new_array()
            level.pairs.over_cap, level.pairs.overflowed = over_cap, &self.overflowed

    cdef int32_t *new_array(self) except NULL:
        return <int32_t *>self.arena.zeros(self.ring.count + LANES, sizeof(int32_t))

    cdef void reset(self) noexcept nogil:
        """Lays out bands and anchors for a new epoch. `build` must follow for every slot."""
        cdef int32_t slot, reach, inner = 0, count = self.ring.count
        cdef Level *level
        cdef int index
        self.overflowed, self.far_pairs, self.load = False, 0, Interval(0, 0)
        self.weights.reset()
        self.cap[count] = INT32_MAX  # `step_near` reads one slot more
        for index in range(self.planned_count):
            level = &self.levels[index]
            self.level_count = index + 1
            for slot in range(count):
                level.pairs.node[slot] = nearest_node(level, self.ring.site[slot])
            reach = max(level.reach, inner + 1)
            if index == self.planned_count - 1 or 2 * reach + 1 >= count:
                level.pairs.band = Band(count, inner + 1, count - 1 - 2 * inner, 1)
                break
            level.pairs.band = Band(count, inner + 1, reach - inner, 2)
            inner = reach

    cdef void build(self, int32_t slot) noexcept nogil:
        cdef Level *level
        cdef int index
        self.mid[slot] = self.half[slot] = 0
        self.cap[slot] = self.weights.cap_of(NO_GROUP) if self.ring.mobile[slot] else INT32_MAX
        self.mark_skin(slot)
        for index in range(self.level_count):
            level = &self.levels[index]
            level.pairs.part_mid[slot] = level.pairs.part_half[slot] = 0
            self.add_source(level, self.sums.collect, slot, 1)
        self.add_stress(slot, 1, PREVIEW_ERROR)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.weights.assign(slot, NO_GROUP)
        self.cap[slot] = INT32_MAX

    cdef inline int64_t strength(self, int64_t slot) noexcept nogil:
        return llabs(self.mid[slot]) + <uint32_t>self.half[slot]

    cdef inline void regroup(self, int32_t slot) noexcept nogil:
        """Moves the slot to the lightest group whose cap covers its strength."""
        if not self.ring.mobile[slot] or self.overflowed:
            return
        if self.strength(slot) > self.weights.cap_of(GROUPS - 1):
            self.overflowed = True
            return
        cdef int group = self.weights.group_of_grade[self.strength(slot) >> self.weights.grade_bits]
        self.weights.assign(slot, group)
        self.cap[slot] = self.weights.cap_of(group)

    cdef inline void promote(self, Pairs *pairs) noexcept nogil:
        """Regroups the slots that a kernel has found above their caps."""
        cdef int32_t slot
        for slot in pairs.over_cap[:pairs.over_cap_count]:
            self.regroup(slot)
        pairs.over_cap_count = 0

    cdef void add_source(self, Level *level, Spread spread, int64_t slot, int64_t sign) noexcept nogil:
        spread(&level.pairs, slot, level.windows - level.pairs.node[slot], sign)
        self.promote(&level.pairs)

    cdef void add_stress(self, int32_t slot, int sign, int32_t margin) noexcept nogil:
        cdef Pairs *pairs = &self.levels[0].pairs
        cdef Interval window = pairs.stress[pairs.node[slot]] if pairs.stress else Interval(0, 0)
        add_interval(pairs, slot, sign * window.mid, sign * window.half + margin)
        self.promote(pairs)

    cdef void follow_load(self) noexcept nogil:
        """Gives every slot the interval of the load's new window."""
        if not self.ring.load.strength() * self.scale < WIDEST // 2 - 2:  # or the change could wrap a field
            self.overflowed = True
            return
        cdef Interval before = self.load
        cdef int32_t slot, count = self.ring.count
        self.load = interval_of(self.ring.load, self.scale)
        cdef Interval change = Interval(self.load.mid - before.mid, self.load.half - before.half)
        if self.kernels.shift_intervals(count, change, self.mid, self.half, self.cap):
            for slot in range(count):
                if not likely_true(self.strength(slot) <= self.cap[slot]):
                    self.regroup(slot)

    cdef inline double exact_load(self) noexcept nogil:
        """How far the load's field now lies above the mid of its interval."""
        return self.ring.load.field(0, self.ring.slip) * self.scale - self.load.mid

    cdef inline void mark_skin(self, int32_t slot) noexcept nogil:
        cdef Level *level = &self.levels[1 if self.is_sharp and self.level_count > 1 else 0]
        self.skin_start[slot] = (level.pairs.node[slot] - 1) * level.spacing + 1

    cdef inline bint is_at_next_node(self, const Level *level, int64_t slot, int64_t step) noexcept nogil:
        return self.ring.site[slot] == (level.pairs.node[slot] + step) * level.spacing

    cdef void follow_from(self, int first, int64_t slot, int64_t step) noexcept nogil:
        """Restores the invariants after a step. The levels before `first` are already up to date."""
        cdef Level *level = &self.levels[first]
        self.promote(&self.levels[0].pairs)
        # Each spacing is a multiple of the last, so a level only moves when the one before it has.
        while level < self.levels + self.level_count and self.is_at_next_node(level, slot, step):
            self.sums.step(&level.pairs, slot, step)
            self.promote(&level.pairs)
            level += 1
        self.mark_skin(slot)

    cdef void cross_seam(self, int32_t slot) noexcept nogil:
        # The spacings need not divide the lattice size, so the anchors cannot step across.
        cdef int index
        self.withdraw(slot)
        self.add_stress(slot, -1, 0)
        for index in range(self.level_count):
            self.levels[index].pairs.node[slot] = nearest_node(&self.levels[index], self.ring.site[slot])
            self.add_source(&self.levels[index], self.sums.spread, slot, 1)
        self.add_stress(slot, 1, 0)
        self.mark_skin(slot)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        cdef int index
        for index in range(self.level_count):
            self.add_source(&self.levels[index], self.sums.spread, slot, -1)


cdef inline int32_t nearest_node(const Level *level, int32_t site) noexcept nogil:
    return (site + level.spacing // 2) // level.spacing
