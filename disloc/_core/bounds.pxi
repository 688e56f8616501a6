# The thinning engine's knowledge of the fields. docs/engines.md derives it.
#
# Two slots form a pair of the level whose band holds the distance between their slot numbers. On each level
# a slot has an anchor, node·spacing. Between proposals, for every mobile slot:
#
#   SKIN       On each level its site is less than `spacing` from its anchor.
#   ENCLOSURE  Its part on each level is the sum of that level's `windows` over its pairs, and slots.field
#              is the sum of its parts. With SKIN, they enclose the true values.
#   CAP        |field.mid| + field.half is at most the cap of its group, so its excess rate is at most its weight.
#
# None of this needs the slots to be in order on the ring. Order only makes the intervals narrow.

cdef enum:
    MAX_LEVELS = 6
    WEIGHT_BITS = 6  # a weight of 2^WEIGHT_BITS is a rate of 1
    WIDEST = 1 << 30  # no cap is larger, and no table entry half as large, so one update cannot wrap a field


cdef struct Level:
    Pairs pairs
    int32_t spacing, reach
    const Interval *windows  # by the target's node less the source's
    const Interval *steps  # windows[d - 1] - windows[d]


cdef struct Room:  # the sites first ≤ site < first + size, where a hop needs no bookkeeping
    int32_t first
    uint32_t size


cdef struct Estimate:  # the field of one slot in fixed-point units, while it is being refined
    double mid
    int32_t half
    int refined


@cython.final
cdef class Bounds:
    cdef const Kernels *kernels
    cdef Ring ring
    cdef Slots *slots
    cdef Groups groups
    cdef Level levels[MAX_LEVELS]
    cdef int level_count, planned_count
    cdef Room *room
    cdef const double *pair
    cdef const double *stress
    cdef const Interval *stress_windows  # by the node on level 0, whose part includes the stress
    cdef int fraction_bits
    cdef double scale
    cdef int32_t caps[GROUPS]
    cdef bint overflowed  # a field is past the last cap: the invariants are void until the next epoch
    cdef int64_t far_work  # pairs beyond level 0 summed exactly in this epoch
    cdef Arena arena

    def __init__(self, Ring ring, tables):
        cdef const Interval[::1] table
        cdef const double[::1] values = tables.pair
        cdef int32_t count = ring.slots.count
        cdef Level *level
        cdef int index
        self.ring, self.slots, self.groups, self.arena = ring, &ring.slots, Groups(count), Arena()
        self.pair = &values[0]
        if tables.stress is not None:
            values, table = tables.stress, tables.stress_windows
            self.stress, self.stress_windows = &values[0], &table[0]
        self.fraction_bits = tables.fraction_bits
        self.scale = ldexp(1, self.fraction_bits)
        for index in range(GROUPS):
            # 2·cosh(cap) - 2 is the group's rate. One unit less covers the rounding of this line.
            self.caps[index] = <int32_t>min(
                2 * asinh(sqrt(ldexp(1, index - WEIGHT_BITS)) / 2) * self.scale - 1, <double>WIDEST
            )
        self.slots.field = <Interval *>self.arena.zeros(count, sizeof(Interval))
        self.slots.cap = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.slots.over_cap = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.room = <Room *>self.arena.zeros(count, sizeof(Room))
        self.planned_count = len(tables.levels)
        assert self.planned_count <= MAX_LEVELS
        for index, planned in enumerate(tables.levels):
            level = &self.levels[index]
            level.spacing, level.reach = planned.spacing, planned.reach
            table = planned.windows
            level.windows = &table[table.shape[0] // 2]
            table = planned.steps
            level.steps = &table[table.shape[0] // 2]
            level.pairs.node = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
            level.pairs.part = <Interval *>self.arena.zeros(count, sizeof(Interval))

    cdef void reset(self) noexcept nogil:
        """Lays out bands and anchors for a new epoch. `build` must follow for every slot."""
        cdef int32_t slot, inner = 0, count = self.slots.count
        cdef Level *level
        cdef int index
        self.overflowed, self.far_work = False, 0
        self.groups.reset()
        for index in range(self.planned_count):
            level = &self.levels[index]
            self.level_count = index + 1
            for slot in range(count):
                level.pairs.node[slot] = nearest_node(level, self.slots.site[slot])
            if index == self.planned_count - 1 or 2 * level.reach + 1 >= count:
                level.pairs.band = Band(inner + 1, count - 1 - 2 * inner, 1)
                break
            level.pairs.band = Band(inner + 1, level.reach - inner, 2)
            inner = level.reach

    cdef void build(self, int32_t slot) noexcept nogil:
        cdef WideInterval part, total = WideInterval(0, 0)
        cdef Level *level
        cdef int index
        cdef int32_t node
        for index in range(self.level_count):
            level = &self.levels[index]
            node = level.pairs.node[slot]
            part = self.kernels.interval_sum(self.slots, &level.pairs, slot, level.windows - node)
            part.mid = -part.mid
            if index == 0 and self.stress:
                part.mid += self.stress_windows[node].mid
                part.half += self.stress_windows[node].half
            level.pairs.part[slot] = Interval(<int32_t>part.mid, <int32_t>part.half)
            total.mid += part.mid
            total.half += part.half
        self.slots.field[slot] = Interval(<int32_t>total.mid, <int32_t>total.half)
        if self.ring.mobile[slot]:
            self.regroup(slot, llabs(total.mid) + total.half)
            self.furnish_room(slot)
        else:
            self.immobilise(slot)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.groups.drop(slot)
        self.slots.cap[slot] = INT32_MAX
        self.room[slot].size = 0

    cdef inline void furnish_room(self, int32_t slot) noexcept nogil:
        cdef int32_t spacing = self.levels[0].spacing, anchor = self.levels[0].pairs.node[slot] * spacing
        cdef int32_t margin = self.ring.radius + (self.ring.radius > 0)  # no count may be across the seam
        cdef int32_t first = max(anchor - spacing + 1, margin)
        cdef int32_t end = min(anchor + spacing, self.slots.lattice_size - margin)
        self.room[slot] = Room(first, max(end - first, 0))

    cdef inline void regroup(self, int32_t slot, int64_t extent) noexcept nogil:
        """Moves the slot to the lightest group whose cap covers `extent`."""
        cdef int group = 0
        if extent > self.caps[GROUPS - 1]:
            self.overflowed = True
            return
        while extent > self.caps[group]:
            group += 1
        if group != self.groups.group[slot]:
            self.groups.assign(slot, group)
            self.slots.cap[slot] = self.caps[group]

    cdef inline int64_t extent(self, int32_t slot) noexcept nogil:
        return llabs(self.slots.field[slot].mid) + self.slots.field[slot].half

    cdef inline void add_source(self, Level *level, int32_t slot, const Interval *table, int32_t sign) noexcept nogil:
        """Adds sign·table[node] for all pairs of the slot on this level, to both sides of each pair."""
        cdef int32_t index, other
        cdef WideInterval felt = self.kernels.spread(
            self.slots, &level.pairs, slot, table, sign * self.slots.charge[slot], sign
        )
        for index in range(self.slots.over_cap_count):
            other = self.slots.over_cap[index]
            self.regroup(other, self.extent(other))
        self.add_own(level, slot, -sign * felt.mid, sign * felt.half)

    cdef inline void add_own(self, Level *level, int32_t slot, int64_t mid, int64_t half) noexcept nogil:
        cdef Interval *part = &level.pairs.part[slot]
        cdef Interval *field = &self.slots.field[slot]
        part[0] = Interval(wrapping_add(part.mid, mid), wrapping_add(part.half, half))
        mid += field.mid
        half += field.half
        field[0] = Interval(<int32_t>mid, <int32_t>half)
        if llabs(mid) + half > self.slots.cap[slot] and self.ring.mobile[slot]:
            self.regroup(slot, llabs(mid) + half)

    cdef inline void follow(self, int32_t slot, int32_t origin, int32_t step) noexcept nogil:
        """Restores the invariants after the slot has stepped from `origin`."""
        cdef int32_t site = self.slots.site[slot], node, old_node = self.levels[0].pairs.node[slot]
        cdef Level *level
        cdef int index
        if site != origin + step:
            self.cross_seam(slot)
        else:
            # Each spacing is a multiple of the last, so a level only moves when the one before it has.
            for index in range(self.level_count):
                level = &self.levels[index]
                node = level.pairs.node[slot]
                if site != (node + step) * level.spacing:
                    break
                self.add_source(level, slot, level.steps - min(node, node + step), step)
                level.pairs.node[slot] = node + step
        if self.stress:
            node = self.levels[0].pairs.node[slot]
            self.add_own(
                &self.levels[0], slot,
                self.stress_windows[node].mid - self.stress_windows[old_node].mid,
                self.stress_windows[node].half - self.stress_windows[old_node].half,
            )
        self.furnish_room(slot)

    cdef void cross_seam(self, int32_t slot) noexcept nogil:
        # The spacings need not divide the lattice size, so the anchors cannot step across.
        cdef Level *level
        cdef int index
        self.withdraw(slot)
        for index in range(self.level_count):
            level = &self.levels[index]
            level.pairs.node[slot] = nearest_node(level, self.slots.site[slot])
            self.add_source(level, slot, level.windows - level.pairs.node[slot], 1)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        cdef Level *level
        cdef int index
        for index in range(self.level_count):
            level = &self.levels[index]
            self.add_source(level, slot, level.windows - level.pairs.node[slot], -1)

    cdef inline Estimate estimate(self, int32_t slot) noexcept nogil:
        return Estimate(self.slots.field[slot].mid, self.slots.field[slot].half, 0)

    cdef inline bint refine(self, int32_t slot, Estimate *estimate) noexcept nogil:
        """Replaces one more part by its exact value. False if all of them already are exact."""
        if estimate.refined == self.level_count:
            return False
        # With a spacing of 1, level 0 is only uncertain by its rounding, and goes last.
        cdef int index = estimate.refined + (self.levels[0].spacing == 1)
        if index == self.level_count:
            index = 0
        cdef Pairs *pairs = &self.levels[index].pairs
        cdef double exact = self.kernels.exact_sum(self.slots, &pairs.band, slot, self.pair)
        if index:
            self.far_work += pairs.band.length * pairs.band.sides
        elif self.stress:
            exact += self.stress[self.slots.site[slot]]
        cdef double correction = exact * self.scale - pairs.part[slot].mid
        if fabs(correction) > 2.0 * WIDEST:  # parts of opposite sign can wrap while their sum does not
            correction = remainder(correction, 4.0 * WIDEST)
        estimate.mid += correction
        estimate.half -= pairs.part[slot].half
        estimate.refined += 1
        return True


cdef inline int32_t nearest_node(const Level *level, int32_t site) noexcept nogil:
    return (site + level.spacing // 2) // level.spacing
