# The thinning engine's bounds on the fields. docs/engines.md derives them.
#
# Two slots form a pair of the level whose band holds the distance between their slot numbers. On each level
# a slot has an anchor, node·spacing. Between proposals, for every mobile slot:
#
#   SKIN       On each level its site is less than `spacing` from its anchor.
#   ENCLOSURE  Its field is the sum of each level's `windows` over its pairs, and so, by SKIN, encloses the
#              true one. Its part on a level of spacing above 1 is that level's share of the sum.
#   CAP        Its extent |field.mid| + field.half is at most the cap of its group, so its excess rate is at
#              most its weight.
#
# None of this needs the slots to be in order on the ring. Order only makes the intervals narrow.

from libc.math cimport asinh, fabs, ldexp, remainder, sqrt
from libc.stdint cimport INT32_MAX

from disloc._core.vector cimport Spread, WideInterval, wrapping_add

cdef enum:
    MAX_LEVELS = 6
    WEIGHT_BITS = 6  # a weight of 2^WEIGHT_BITS is a rate of 1
    GRADE_BITS = 20  # caps are whole grades, so that a table can tell the group of a field
    WIDEST = 1 << 30  # above every cap, and twice every table entry, so one update cannot wrap a field


cdef struct Level:
    Pairs pairs
    PairKernels sums
    int32_t spacing, reach
    const Interval *windows  # by the target's node less the source's
    const Interval *steps  # windows[d - 1] - windows[d]


cdef struct FastSlot:  # what the fast loop needs of a slot
    int32_t skin_start  # the first site of its skin on level 0
    int32_t shortcut  # its place in collisions.shortcuts


cdef struct Grade:  # bounds on the thresholds of decisions.pxi for the strengths of one grade
    double least_along, most_of_both


cdef struct Estimate:  # the field of one slot in fixed-point units, while it is being refined
    double mid, exact  # the second sums the levels that are done
    int32_t half
    int refined


@cython.final
cdef class Bounds:
    cdef const Kernels *kernels
    cdef Ring ring
    cdef Interval *field
    cdef Interval *cap
    cdef Groups groups
    cdef Level levels[MAX_LEVELS]
    cdef int level_count, planned_count
    cdef FastSlot *fast_slots
    cdef bint allows_shortcut
    cdef const double *pair
    cdef const double *stress
    cdef const Interval *stress_windows  # by the node on level 0, whose part includes the stress
    cdef int crowd_width
    cdef int fraction_bits
    cdef double scale, unit
    cdef const Grade *grades
    cdef int32_t caps[GROUPS]
    cdef int8_t group_of_grade[WIDEST >> GRADE_BITS]
    cdef bint overflowed  # a field is past the last cap: the invariants are void until the next epoch
    cdef int64_t far_work  # pairs beyond level 0 summed exactly in this epoch
    cdef Arena arena

    def __init__(self, Ring ring, tables, bint allows_shortcut):
        cdef const Interval[::1] table
        cdef const Grade[::1] grades = tables.grades
        cdef const double[::1] values = tables.pair
        cdef int32_t count = ring.count
        cdef Level *level
        cdef int index
        self.ring, self.groups, self.arena = ring, Groups(count), Arena()
        self.pair = &values[values.shape[0] // 2]
        if tables.stress is not None:
            values, table = tables.stress, tables.stress_windows
            self.stress, self.stress_windows = &values[0], &table[0]
        self.fraction_bits, self.crowd_width = tables.fraction_bits, tables.crowd_width
        self.scale, self.unit = ldexp(1, self.fraction_bits), ldexp(1, -self.fraction_bits)
        self.grades = &grades[0]
        self.fill_caps()
        self.field = <Interval *>self.arena.zeros(count, sizeof(Interval))
        self.cap = <Interval *>self.arena.zeros(count, sizeof(Interval))
        cdef int32_t *over_cap = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.fast_slots = <FastSlot *>self.arena.zeros(count, sizeof(FastSlot))
        self.allows_shortcut = allows_shortcut
        self.planned_count = len(tables.levels)
        assert self.planned_count <= MAX_LEVELS
        for index, planned in enumerate(tables.levels):
            level = &self.levels[index]
            level.spacing, level.reach = planned.spacing, planned.reach
            table = planned.windows
            level.windows = &table[table.shape[0] // 2]
            table = planned.steps
            level.steps = &table[table.shape[0] // 2]
            level.pairs.site, level.pairs.charge = ring.site, ring.charge
            level.pairs.field, level.pairs.cap, level.pairs.over_cap = self.field, self.cap, over_cap
            level.pairs.node = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
            level.pairs.part = <Interval *>self.arena.zeros(count, sizeof(Interval))

    cdef void fill_caps(self) noexcept:
        cdef int group, covered = 0
        cdef double limit
        for group in range(GROUPS):
            limit = 2 * asinh(sqrt(ldexp(1, group - WEIGHT_BITS)) / 2)  # where 2·cosh - 2 is its rate
            while covered < WIDEST >> GRADE_BITS and (covered + 1) << GRADE_BITS <= limit * self.scale:
                self.group_of_grade[covered] = group
                covered += 1
            self.caps[group] = (covered << GRADE_BITS) - 1

    cdef void reset(self) noexcept nogil:
        """Lays out bands and anchors for a new epoch. `build` must follow for every slot."""
        cdef int32_t slot, reach, crowd, inner = 0, count = self.ring.count
        cdef Level *level
        cdef int index
        self.overflowed, self.far_work = False, 0
        self.groups.reset()
        for index in range(self.planned_count):
            level = &self.levels[index]
            self.level_count = index + 1
            for slot in range(count):
                level.pairs.node[slot] = nearest_node(level, self.ring.site[slot])
            reach = max(level.reach, inner + 1)
            if index < self.planned_count - 1 and self.crowd_width:
                crowd = self.ring.largest_crowd(self.crowd_width * level[1].spacing)
                reach += (max(crowd - reach, 0) + 3) // 4 * 4
            if index == self.planned_count - 1 or 2 * reach + 1 >= count:
                level.pairs.band = Band(count, inner + 1, count - 1 - 2 * inner, 1)
            else:
                level.pairs.band = Band(count, inner + 1, reach - inner, 2)
            level.sums = self.kernels.pair_kernels(&level.pairs.band, level.spacing == 1)
            if level.pairs.band.sides == 1:
                break
            inner = reach

    cdef void build(self, int32_t slot) noexcept nogil:
        cdef WideInterval part, total = WideInterval(0, 0)
        cdef Level *level
        cdef int index
        cdef int32_t node
        for index in range(self.level_count):
            level = &self.levels[index]
            node = level.pairs.node[slot]
            part = level.sums.interval_sum(&level.pairs, slot, level.windows - node)
            part.mid = -part.mid
            if index == 0 and self.stress:
                part.mid += self.stress_windows[node].mid
                part.half += self.stress_windows[node].half
            level.pairs.part[slot] = Interval(<int32_t>part.mid, <int32_t>part.half)
            total.mid += part.mid
            total.half += part.half
        self.field[slot] = Interval(<int32_t>total.mid, <int32_t>total.half)
        if self.ring.mobile[slot]:
            self.regroup(slot, llabs(total.mid) + total.half)
            self.fast_slots[slot].shortcut = shortcut_index(self.allows_shortcut * self.ring.charge[slot])
            self.mark_skin(slot)
        else:
            self.immobilise(slot)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.groups.drop(slot)
        self.cap[slot].half = INT32_MAX
        self.fast_slots[slot].shortcut = shortcut_index(0)

    cdef inline void mark_skin(self, int32_t slot) noexcept nogil:
        self.fast_slots[slot].skin_start = (self.levels[0].pairs.node[slot] - 1) * self.levels[0].spacing + 1

    cdef inline void regroup(self, int32_t slot, int64_t extent) noexcept nogil:
        """Moves the slot to the lightest group whose cap covers `extent`."""
        if extent > self.caps[GROUPS - 1]:
            self.overflowed = True
            return
        cdef int group = self.group_of_grade[extent >> GRADE_BITS]
        self.groups.assign(slot, group)
        self.cap[slot].half = self.caps[group]

    cdef inline int64_t extent(self, int32_t slot) noexcept nogil:
        return llabs(self.field[slot].mid) + self.field[slot].half

    cdef inline void add_source(
        self, Level *level, Spread spread, int64_t slot, const Interval *table, int64_t sign
    ) noexcept nogil:
        """Adds sign·table[node] for all pairs of the slot on this level, to both sides of each pair."""
        cdef Interval signs = Interval(sign * self.ring.charge[slot], sign)
        cdef WideInterval own = spread(&level.pairs, slot, table, signs)
        self.add_own(level, slot, -sign * own.mid, sign * own.half)
        if level.pairs.over_cap_count:
            self.promote(&level.pairs)

    cdef void promote(self, Pairs *pairs) noexcept nogil:
        cdef int32_t slot
        for slot in pairs.over_cap[:pairs.over_cap_count]:
            self.regroup(slot, self.extent(slot))
        pairs.over_cap_count = 0

    cdef inline void add_own(self, Level *level, int64_t slot, int64_t mid, int64_t half) noexcept nogil:
        cdef Interval *part = &level.pairs.part[slot]
        cdef Interval *field = &self.field[slot]
        part[0] = Interval(wrapping_add(part.mid, mid), wrapping_add(part.half, half))
        mid += field.mid
        half += field.half
        field[0] = Interval(<int32_t>mid, <int32_t>half)
        if llabs(mid) + half > self.cap[slot].half and self.ring.mobile[slot]:
            self.regroup(slot, llabs(mid) + half)

    cdef inline void follow(self, int32_t slot, int32_t origin, int32_t step) noexcept nogil:
        """Restores the invariants after the slot has stepped from `origin`."""
        if self.ring.site[slot] != origin + step:
            self.cross_seam(slot)
        elif self.is_at_next_node(&self.levels[0], slot, step):
            self.leave_skin(slot, step)

    cdef inline void leave_skin(self, int64_t slot, int64_t step) noexcept nogil:
        self.step_anchor(&self.levels[0], slot, step)
        self.fast_slots[slot].skin_start += step * self.levels[0].spacing
        if self.stress:
            self.follow_stress(slot, self.levels[0].pairs.node[slot] - step)
        if self.level_count > 1 and self.is_at_next_node(&self.levels[1], slot, step):
            self.leave_outer_skins(slot, step)

    cdef void leave_outer_skins(self, int64_t slot, int64_t step) noexcept nogil:
        # Each spacing is a multiple of the last, so a level only moves when the one before it has.
        cdef int index = 1
        while index < self.level_count and self.is_at_next_node(&self.levels[index], slot, step):
            self.step_anchor(&self.levels[index], slot, step)
            index += 1

    cdef inline bint is_at_next_node(self, const Level *level, int64_t slot, int64_t step) noexcept nogil:
        return self.ring.site[slot] == (level.pairs.node[slot] + step) * level.spacing

    cdef inline void step_anchor(self, Level *level, int64_t slot, int64_t step) noexcept nogil:
        cdef int64_t left_node = level.pairs.node[slot] + (step >> 1)
        level.pairs.node[slot] += step
        self.add_source(level, level.sums.spread_step, slot, level.steps - left_node, step)

    cdef void follow_stress(self, int32_t slot, int32_t old_node) noexcept nogil:
        cdef Interval before = self.stress_windows[old_node]
        cdef Interval after = self.stress_windows[self.levels[0].pairs.node[slot]]
        self.add_own(&self.levels[0], slot, after.mid - before.mid, after.half - before.half)

    cdef void cross_seam(self, int32_t slot) noexcept nogil:
        # The spacings need not divide the lattice size, so the anchors cannot step across.
        cdef int32_t old_node = self.levels[0].pairs.node[slot]
        cdef Level *level
        cdef int index
        self.withdraw(slot)
        for index in range(self.level_count):
            level = &self.levels[index]
            level.pairs.node[slot] = nearest_node(level, self.ring.site[slot])
            self.add_source(level, level.sums.spread, slot, level.windows - level.pairs.node[slot], 1)
        self.mark_skin(slot)
        if self.stress:
            self.follow_stress(slot, old_node)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        cdef Level *level
        cdef int index
        for index in range(self.level_count):
            level = &self.levels[index]
            self.add_source(level, level.sums.spread, slot, level.windows - level.pairs.node[slot], -1)

    cdef inline Estimate estimate(self, int32_t slot) noexcept nogil:
        return Estimate(self.field[slot].mid, 0, self.field[slot].half, 0)

    cdef inline bint refine(self, int32_t slot, Estimate *estimate) noexcept nogil:
        """Replaces one more part by its exact value. False if all of them already are exact."""
        if estimate.refined == self.level_count:
            return False
        # With a spacing of 1, level 0 is only uncertain by its rounding. It goes last, which needs no part.
        cdef int index = estimate.refined + (self.levels[0].spacing == 1)
        if index == self.level_count:
            index = 0
        cdef Pairs *pairs = &self.levels[index].pairs
        cdef double exact = -self.levels[index].sums.exact_sum(pairs, slot, self.pair - self.ring.site[slot])
        if index:
            self.far_work += pairs.band.length * pairs.band.sides
        elif self.stress:
            exact += self.stress[self.ring.site[slot]]
        estimate.exact += exact * self.scale
        estimate.refined += 1
        if estimate.refined == self.level_count:
            estimate.mid, estimate.half = estimate.exact, 0
            return True
        cdef double correction = exact * self.scale - pairs.part[slot].mid
        if fabs(correction) > 2.0 * WIDEST:  # parts of opposite sign can wrap while their sum does not
            correction = remainder(correction, 4.0 * WIDEST)
        estimate.mid += correction
        estimate.half -= pairs.part[slot].half
        return True


cdef inline int32_t nearest_node(const Level *level, int32_t site) noexcept nogil:
    return (site + level.spacing // 2) // level.spacing
