# Thinning in the plane: the loop.
#
# A hop is proposed at the rate mobility·e^cap, and must be made at mobility·e^φ. Lay end to end the gap
# between the cap and the slot's bound, and the width of each term's bounds. Mark the whole gap. In each
# width, mark as much as the term lies below its upper bound. The marks add up to cap − φ, so a Poisson
# process of rate 1 misses them all with the probability e^(φ − cap). A point on a mark vetoes the hop.
# Mostly the first point lies beyond all widths, and then no term is worked out.

cdef enum:  # in processor cycles, roughly
    PLANE_PROPOSAL_COST = 20
    VETO_COST = 250
    TRY_COST = 8
    NEIGHBOUR_COST = 10
    SHARP_HOP_COST = 4000  # if a hop costs more, the next method is tried, which has the smallest nodes

cdef enum:
    LOOK_AHEAD = 8  # the data of a proposal is fetched this many proposals early

cdef uint64_t MOST_PORTIONS = 1ULL << 31  # so that a pick of 64 bits chooses evenly
cdef double LARGEST_LOAD = 2.0**28  # in fixed point, so that no bound overflows


cdef struct Proposal:
    uint32_t slot  # `groups.count` means that `groups.holder` must find the slot
    uint32_t way


@cython.final
cdef class PlaneThinning(Engine):
    cdef Torus torus
    cdef PlaneCollisions collisions
    cdef Load load
    cdef Bounds load_bounds  # they are part of each slot's
    cdef Slot *slots
    cdef Boxes nodes, cell_boxes
    cdef CellList cells
    cdef Near near
    cdef Far far
    cdef FarLottery lottery
    cdef Facets facets
    cdef Groups groups
    cdef Proposal proposals[BLOCK + LOOK_AHEAD]
    cdef int32_t most_in_a_cell  # more could overflow a bound
    cdef uint64_t room  # the portions that proposals now pick from, with the spare ones
    cdef int32_t stretch_base  # `groups.base` when the present rate of proposals was set
    cdef uint64_t last_pick_along_x  # random bits up to this choose the x axis, as the mobilities demand
    cdef double scale
    cdef int64_t cost, blocked  # in this block: the work done, and the hops that the rule has blocked
    cdef int64_t hops_seen  # when the block began
    cdef int64_t waste  # how much more it has lately cost than the next engine would have
    cdef object bounds  # kept alive, since the parts point into its arrays

    def __init__(self, PlaneCollisions collisions, log_hop, bint checked, bounds):
        Engine.__init__(self, collisions, log_hop, checked)
        cdef Torus torus = collisions.torus
        self.torus, self.collisions, self.load = torus, collisions, torus.load
        self.bounds, self.scale, self.most_in_a_cell = bounds, bounds.scale, bounds.most_in_a_cell
        self.last_pick_along_x = bounds.last_pick_along_x
        self.slots = <Slot *>self.arena.zeros(torus.count + 1, sizeof(Slot))
        self.nodes, self.cell_boxes = Boxes(bounds.nodes, torus.size), Boxes(bounds.cells, torus.size)
        self.cells, self.near, self.groups = CellList(self.cell_boxes.count, torus.count), Near(), Groups()
        self.near.bind(torus, self.cells, self.slots, bounds)
        self.groups.bind(self.slots, torus.count, bounds)
        self.far = Far(torus, self.cells.side, self.random, bounds)
        self.lottery = FarLottery(self.far, self.cells, self.random, bounds)
        self.facets = Facets(torus, bounds)

    cdef int64_t building_cost(self) noexcept nogil:
        return <int64_t>self.torus.count * (1000 + self.cells.count // 2)

    cdef void reset(self) noexcept nogil:
        cdef int32_t slot, axis
        cdef Slot *own
        memset(self.slots, 0, self.torus.count * sizeof(Slot))
        memset(&self.load_bounds, 0, sizeof(Bounds))
        self.cells.fill(self.torus)
        self.far.aim(self.cells)
        for slot in range(self.torus.count):
            own = self.slots + slot
            own.charge = self.torus.at[slot].charge
            for axis in range(2):
                own.node[axis] = self.nodes.home(self.torus.at[slot].site[axis])
                own.cell[axis] = self.cell_boxes.home(self.torus.at[slot].site[axis])
                self.set_box(slot, axis)
        # An engine that takes over in an epoch finds the slots as they were ordered at its start.
        self.groups.count = self.torus.count
        while self.groups.count and not self.torus.at[self.groups.count - 1].is_mobile:
            self.groups.count -= 1
        self.built, self.groups.has_overflowed, self.groups.portions = 0, False, 0
        self.lottery.cursor = BLOCK
        self.cost = self.blocked = self.waste = self.lottery.tries = 0
        self.hops_seen, self.blocks_left = self.torus.hops, min(8 * self.torus.count + 64, 1 << 16)

    cdef bint build(self) except -1 nogil:
        """First adds each source to the far sums, and then collects the near part of each slot."""
        cdef int32_t index, sources = self.far.source_count
        cdef int32_t last = min(self.built + 64, sources + self.torus.count)
        if self.has_overflowed():
            return False
        for index in range(self.built, last):
            if index < sources:
                self.far.replace(index)
            elif self.torus.at[index - sources].charge:
                self.near.collect(index - sources)
        self.built = last
        if last < sources + self.torus.count:
            return False
        self.finish_sweep()
        return True

    cdef void sweep(self) noexcept nogil:
        cdef int32_t slot
        for slot in range(self.torus.count):
            self.far.give(self.slots + slot, -1)
        self.finish_sweep()
        self.cost += 40 * self.torus.count + 2 * self.cells.count

    cdef void finish_sweep(self) noexcept nogil:
        cdef int32_t slot
        self.far.settle()
        for slot in range(self.torus.count):
            self.far.give(self.slots + slot, 1)
        self.cells.find_fullest()
        self.groups.fill(self.torus)

    cdef int renew_load(self) except -1 nogil:
        cdef Bounds before = self.load_bounds, change
        cdef int32_t way, slot
        self.load.renew(self.torus.slip, self.rate_of(self.groups.portions), 24 + self.torus.count / 8.0)
        if not self.load.strength() * self.scale < LARGEST_LOAD:
            self.groups.has_overflowed = True
            return 0
        for way in range(4):
            self.load_bounds.of[way] = self.load.bound(way >> 1, flux_of(way), self.scale)
            change.of[way] = self.load_bounds.of[way] - before.of[way]
        for slot in range(self.torus.count):
            add_bounds(&self.slots[slot].bounds, &change, self.torus.at[slot].charge != 0)
        self.groups.fill(self.torus)
        return 0

    cdef inline bint has_overflowed(self) noexcept nogil:
        cdef bint is_too_fast = self.groups.has_overflowed or self.groups.portions > MOST_PORTIONS
        return is_too_fast or self.cells.fullest > self.most_in_a_cell

    cdef void end_block(self) noexcept nogil:
        Engine.end_block(self)
        cdef int64_t affordable = self.torus.direct_hop_cost()
        if not self.is_last_method:
            affordable = min(affordable, <int64_t>SHARP_HOP_COST)
        affordable *= self.torus.hops - self.hops_seen + self.blocked
        self.cost += BLOCK * PLANE_PROPOSAL_COST + self.lottery.tries * TRY_COST
        self.waste = max(self.waste + self.cost - affordable, 0)
        self.cost, self.blocked, self.lottery.tries, self.hops_seen = 0, 0, 0, self.torus.hops

    cdef bint gives_up(self) noexcept nogil:
        # The direct method must sum all pairs before its first hop.
        cdef int64_t change = self.is_last_method * self.torus.count * self.torus.direct_hop_cost() // 4
        return self.has_overflowed() or self.waste > 2 * self.building_cost() + change + 1_000_000

    cdef bint is_epoch_over(self) noexcept nogil:
        return Engine.is_epoch_over(self) or 4 * self.torus.mobile_count < 3 * self.groups.count

    cdef int run(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        cdef int64_t stop, safe
        if draws.cursor == BLOCK:
            self.random.refill(draws, True)
            self.clock.start_block()
        while True:
            if not self.clock.rate:
                self.start_stretch()
            stop, safe = self.clock.first_after(time), self.load.safe_hops(self.torus.slip)
            while draws.cursor < stop and safe > 0 and not self.is_outgrown():
                if self.checked:
                    audit_plane_thinning(self)
                self.propose(draws.cursor + 1 if self.checked else min(stop, draws.cursor + safe))
                safe = self.load.safe_hops(self.torus.slip)
            if draws.cursor == BLOCK or self.has_overflowed():
                return BLOCK_ENDED
            if safe <= 0:
                return LEFT_BAND
            if not self.is_outgrown():
                return REACHED_TIME
            self.clock.carry()

    cdef void start_stretch(self) noexcept nogil:
        """Sets the total rate of proposals. Spare portions let it stay constant while the groups change."""
        cdef uint64_t portions = self.groups.portions
        self.room, self.stretch_base = portions + (portions - self.groups.count) // 4 + 2, self.groups.base
        self.clock.start_stretch(self.rate_of(self.room))

    cdef inline double rate_of(self, uint64_t portions) noexcept nogil:
        cdef double mobility = 2 * (self.torus.mobility[0] + self.torus.mobility[1])
        return portions * mobility * exp(self.groups.base / self.scale)

    cdef inline bint is_outgrown(self) noexcept nogil:
        cdef bint fits = self.groups.portions <= self.room and self.room <= 4 * self.groups.portions + 2
        return not fits or self.groups.base != self.stretch_base or self.has_overflowed()

    cdef void read_proposals(self, int64_t stop) noexcept nogil:
        """Decodes the picks ahead of time, so that `propose` can fetch each slot before it needs it."""
        cdef const Draws *draws = &self.random.base
        cdef Proposal *proposals = self.proposals
        cdef uint64_t portion, rest = 0, room = self.room, count = self.groups.count
        cdef uint64_t last_pick_along_x = self.last_pick_along_x
        cdef int64_t index
        for index in range(draws.cursor, stop):
            portion = multiply_wide(draws.picks[index], room, &rest)
            proposals[index].slot = min(portion, count)
            proposals[index].way = 2 * (rest > last_pick_along_x) + (draws.picks[index] & 1)

    cdef int propose(self, int64_t stop) except -1 nogil:
        """Makes the block's proposals before `stop`, or until the total rate must change."""
        cdef Draws *draws = &self.random.base
        cdef Dislocation *at = self.torus.at
        cdef int64_t *slip = self.torus.slip
        cdef const Slot *slots = self.slots
        cdef const Slot *own
        cdef uint64_t rest = 0
        cdef int64_t slot, axis, way, gap, is_made, needs_full_hop, site, step
        cdef int64_t cursor = draws.cursor, hops = 0, margin = self.far.margin, logs = self.logs
        cdef int64_t count = self.groups.count
        self.read_proposals(stop)
        while cursor < stop:
            prefetch(slots + self.proposals[cursor + LOOK_AHEAD].slot)
            prefetch(at + self.proposals[cursor + LOOK_AHEAD].slot)
            slot, way = self.proposals[cursor].slot, self.proposals[cursor].way
            cursor += 1
            if not likely_true(slot < count):
                slot = self.groups.holder(multiply_wide(draws.picks[cursor - 1], self.room, &rest))
                if slot == NOBODY:
                    continue
            own, axis = slots + slot, way >> 1
            # The margin stands for the far field's changes, which are looked up only if they could matter.
            gap = <int64_t>(draws.numbers[cursor - 1] * self.scale) - own.cap
            if not likely_true(
                <uint64_t>(gap + margin + own.bounds.of[way])
                >= <uint64_t>(2 * margin + own.bounds.of[way] + own.bounds.of[way ^ 1])
            ):
                draws.cursor = cursor  # The clock reads it, if the load needs the time.
                if self.is_vetoed(slot, way, draws.numbers[cursor - 1] * self.scale):
                    continue
                gap = INT32_MAX
            gap += own.bounds.of[way]
            # Nothing branches on whether the point lies in the gap, since that could not be predicted.
            is_made = ~gap >> 63
            step = own.charge * flux_of(way)
            site = at[slot].site[axis] + (step & is_made)
            needs_full_hop = own.contacts | logs | (<uint64_t>(site - own.low[axis]) >= own.length[axis])
            if likely_true(not is_made & needs_full_hop):
                at[slot].site[axis] = site
                slip[axis] += flux_of(way) & is_made
                hops -= is_made
                continue
            draws.cursor = cursor
            self.full_hop(slot, axis, step)
            if not likely_true(not self.is_outgrown()):
                break
        draws.cursor = cursor
        self.torus.hops += hops
        return 0

    cdef bint is_vetoed(self, int32_t slot, int way, double point) noexcept nogil:
        """`point` is the first point of the Poisson process, in fixed point. The load's width is the last."""
        cdef const Slot *own = self.slots + slot
        cdef int64_t change = self.far.change(own, way), both = change + self.far.change(own, way ^ 1)
        cdef int64_t width = width_of(&own.bounds, way >> 1) + both
        cdef int64_t far_width = own.far_width[way >> 1] + both
        cdef int64_t load_start = width - width_of(&self.load_bounds, way >> 1)
        cdef const Dislocation *at = self.torus.at
        cdef FarPoint drawn
        cdef int its_way
        cdef double level
        point += own.bounds.of[way] + change - own.cap
        if point < 0:
            return True
        while point < width:
            self.cost += VETO_COST
            if point < far_width:
                drawn = self.lottery.draw(own.cell, way >> 1)
                its_way = way ^ (at[drawn.source].charge < 0)
                level = drawn.bounds[its_way] - drawn.depth
                if self.facets.is_below(its_way, at[slot].site, at[drawn.source].site, level):
                    return True
            elif point >= load_start:
                level = self.load_bounds.of[way] - (point - load_start)
                if flux_of(way) * self.load.field(way >> 1, self.torus.slip) * self.scale < level:
                    return True
            elif self.near.is_marked(slot, way, point - far_width):
                return True
            point += self.random.draw_exponential() * self.scale
        return False

    cdef int full_hop(self, int32_t slot, int axis, int32_t step) except -1 nogil:
        """A hop that may collide, leaves its box, or is logged."""
        cdef Slot *own = self.slots + slot
        cdef int32_t only_contact = own.contact_sum, count = own.contacts
        cdef const int32_t *others = &only_contact
        cdef int64_t hops = self.torus.hops
        if count > 1:
            others, count = self.cells.found, self.near.gather(slot)
        hop_in_plane(self, self.collisions, slot, axis, step, others, count)
        self.blocked += self.torus.hops == hops
        return 0

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        cdef Slot *own = self.slots + slot
        cdef int32_t site = self.torus.at[slot].site[axis]
        if <uint32_t>(site - own.low[axis]) < own.length[axis]:
            return
        cdef int16_t[2] before = [own.node[0], own.node[1]]
        if not self.nodes.holds(own.node[axis], site):
            own.node[axis] = wrapped(own.node[axis] + step, self.nodes.count)
        if likely_true(self.cell_boxes.holds(own.cell[axis], site)):
            self.regroup_found(exchange_near(
                self.slots, slot, &self.near.table, before, own.node, self.cells.found, self.gather(slot)
            ))
        else:
            self.change_cell(slot, axis, step, before)
        self.set_box(slot, axis)
        self.groups.regroup(slot)

    cdef void change_cell(self, int32_t slot, int axis, int32_t step, const int16_t *before) noexcept nogil:
        cdef Slot *own = self.slots + slot
        cdef int32_t origin = self.cells.number(own.cell)
        self.leave_cell(slot, before)
        own.cell[axis] = wrapped(own.cell[axis] + step, self.cells.side)
        self.cells.move(slot, origin, self.cells.number(own.cell))
        self.far.give(own, 1)
        add_bounds(&own.bounds, self.near.stress_on(own), 1)
        add_bounds(&own.bounds, &self.load_bounds, 1)
        self.regroup_found(exchange_near(
            self.slots, slot, &self.near.table, NULL, own.node, self.cells.found, self.gather(slot)
        ))
        self.far.step(self.torus.identity[slot], axis, step)
        if self.far.is_past_margin:
            self.sweep()

    cdef void leave_cell(self, int32_t slot, const int16_t *node) noexcept nogil:
        self.regroup_found(exchange_near(
            self.slots, slot, &self.near.table, node, NULL, self.cells.found, self.gather(slot)
        ))
        memset(&self.slots[slot].bounds, 0, sizeof(Bounds))

    cdef inline int32_t gather(self, int32_t slot) noexcept nogil:
        cdef int32_t count = self.near.gather(slot)
        self.cost += NEIGHBOUR_COST * count
        return count

    cdef inline void regroup_found(self, int64_t count) noexcept nogil:
        cdef int64_t index
        for index in range(count):
            self.groups.regroup(self.cells.found[index])

    cdef inline void set_box(self, int32_t slot, int axis) noexcept nogil:
        """Sets the slot's box to where those of its node and its cell overlap. It ends at the seam."""
        cdef Slot *own = self.slots + slot
        cdef int32_t site = self.torus.at[slot].site[axis]
        cdef int32_t in_node = self.nodes.depth(own.node[axis], site)
        cdef int32_t in_cell = self.cell_boxes.depth(own.cell[axis], site)
        cdef int32_t behind = min(min(in_node, in_cell), site)
        cdef int32_t ahead = self.nodes.boxes[own.node[axis]].length - in_node
        ahead = min(ahead, self.cell_boxes.boxes[own.cell[axis]].length - in_cell)
        own.low[axis], own.length[axis] = site - behind, behind + min(ahead, self.torus.size - site)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.groups.immobilise(slot)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        cdef Slot *own = self.slots + slot
        self.leave_cell(slot, own.node)
        self.far.give(own, 1)  # a sweep takes it out again
        self.cells.move(slot, self.cells.number(own.cell), self.cells.count)
        self.far.withdraw(self.torus.identity[slot])
        if self.far.is_past_margin:
            self.sweep()
