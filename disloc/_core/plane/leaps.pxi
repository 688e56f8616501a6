# Leaps in the plane: the loop.
#
# As in thinning.pxi, a hop is proposed at the rate mobility·e^cap, and the points of a Poisson process veto
# it so often that it is made at mobility·e^φ. But the bounds hold while every dislocation stays in its ball,
# and each has its own caps. So its proposals without a point need nothing of the others, and flights.pxi
# makes them many at a time. The loop sees only the proposal at the end of each flight, an event.
#
# When a ball moves, the bounds of others change. One whose caps no longer fit is located, and gets a new
# flight. That is exact, since the future of a flight is independent of all that has been decided so far.
#
# A load is no part of the caps. It multiplies their rates, and adds the extra proposals of leap_load.pxi.

cdef enum:
    EVENT_COST = 600  # in processor cycles, roughly

cdef double LARGEST_RATE = 1e250  # beyond it the direct engine takes over, which reports an overflow
cdef double MOST_WAITS = 2.0**36  # in an epoch, so that the time resolves the shortest mean wait finely


@cython.final
cdef class Leaps(Engine):
    cdef Torus torus
    cdef PlaneCollisions collisions
    cdef Boxes cell_boxes
    cdef CellList cells
    cdef Far far
    cdef FarLottery lottery
    cdef Balls balls
    cdef Flights flights
    cdef Load load
    cdef LeapLoad loading
    cdef Bounds *far_sums  # by slot: a copy of those of its cell, which is quicker to reach
    cdef Enclosure *caps  # by slot
    cdef int32_t *chosen  # two lists of slots that outlast the next `gather`
    cdef int32_t *former
    cdef int32_t least_room  # a slot changes its cell when it is this near the edge of the cell's box
    cdef double scale
    cdef double block_start  # since the epoch began
    cdef int64_t events, progress  # in this block: the events, and the hops that were made or blocked
    cdef int64_t waste  # how much more it has lately cost than the direct engine would have
    cdef bint have_all_bounds_changed  # by a sweep of the far field, since the last `review`
    cdef bint has_overflowed
    cdef object bounds  # kept alive, since the parts point into its arrays

    def __init__(self, PlaneCollisions collisions, log_hop, bint checked, bounds):
        Engine.__init__(self, collisions, log_hop, checked)
        cdef Torus torus = collisions.torus
        self.torus, self.collisions = torus, collisions
        self.bounds, self.scale, self.least_room = bounds, bounds.scale, bounds.least_room
        self.cell_boxes = Boxes(bounds.cells, torus.size)
        self.cells = CellList(self.cell_boxes.count, torus.count)
        self.far = Far(torus, self.cells.side, self.random, bounds)
        self.lottery = FarLottery(self.far, self.cells, self.random, bounds)
        self.balls, self.flights = Balls(torus, self.cells, bounds), Flights(torus, self.random, log_hop)
        self.load, self.loading = torus.load, LeapLoad(self.balls, self.flights)
        self.far_sums = <Bounds *>self.arena.zeros(torus.count, sizeof(Bounds))
        self.caps = <Enclosure *>self.arena.zeros(torus.count, sizeof(Enclosure))
        self.chosen = <int32_t *>self.arena.zeros(torus.count, sizeof(int32_t))
        self.former = <int32_t *>self.arena.zeros(torus.count, sizeof(int32_t))

    # An epoch.

    cdef int64_t building_cost(self) noexcept nogil:
        return <int64_t>self.torus.count * (3000 + self.cells.count // 2)

    cdef void reset(self) noexcept nogil:
        cdef int32_t slot, axis
        cdef Ball *ball
        self.cells.fill(self.torus)
        self.far.aim(self.cells)
        self.flights.clear(self.clock.now())
        self.loading.reset()
        memset(self.balls.of, 0, self.torus.count * sizeof(Ball))
        for slot in range(self.torus.count):
            ball = self.balls.of + slot
            ball.charge = self.torus.at[slot].charge
            for axis in range(2):
                ball.centre[axis] = self.torus.at[slot].site[axis]
                ball.cell[axis] = self.cell_boxes.home(ball.centre[axis])
        self.lottery.cursor, self.has_overflowed = BLOCK, False
        self.built = self.events = self.progress = self.waste = self.lottery.tries = 0
        self.block_start, self.blocks_left = 0, min(8 * self.torus.count + 64, 1 << 16)

    cdef bint build(self) except -1 nogil:
        """Four passes: the far sums, the radii, the near sums, and the flights."""
        cdef int32_t index, slot, count = self.torus.count, sources = self.far.source_count
        cdef int32_t last = min(self.built + 64, sources + 3 * count)
        for index in range(self.built, last):
            if index < sources:
                self.far.replace(index)
                continue
            slot = (index - sources) % count
            if index == sources:
                self.far.settle()
            if not self.torus.at[slot].charge:
                continue
            self.balls.gather(slot)
            if index < sources + count:
                self.balls.of[slot].radius = self.balls.radius_for(slot, self.room_in_cell(slot))
            elif index < sources + 2 * count:
                self.balls.exert(slot, 0)
                self.copy_far_sums(slot)
            elif self.torus.at[slot].is_mobile:
                self.set_caps(slot)
                self.start_flight(slot)
        self.built = last
        return last == sources + 3 * count

    cdef void end_block(self) noexcept nogil:
        Engine.end_block(self)
        cdef int64_t cost = self.events * EVENT_COST + self.lottery.tries * TRY_COST
        self.waste = max(self.waste + cost - self.torus.direct_hop_cost() * self.progress, 0)
        self.events = self.progress = self.lottery.tries = 0
        self.block_start = self.flights.now

    cdef bint gives_up(self) noexcept nogil:
        cdef int64_t change = self.torus.count * self.torus.direct_hop_cost() // 4  # for its first fields
        cdef bint is_too_slow = self.waste > 2 * self.building_cost() + change + 1_000_000
        return is_too_slow or self.has_overflowed or self.cells.fullest > MOST_PLACES

    cdef int catch_up(self) except -1 nogil:
        return self.locate_all(self.flights.now)

    cdef int locate_all(self, double time) except -1 nogil:
        cdef int32_t slot
        for slot in range(self.torus.count):
            self.flights.locate(slot, time)
        return 0

    # The load.

    cdef void wait_until(self, double time) noexcept nogil:
        self.flights.now = max(self.block_start + self.clock.stretch_to(time), self.flights.now)
        self.clock.move_to(time)

    cdef int renew_load(self) except -1 nogil:
        cdef int32_t slot
        self.block_start = self.flights.now  # The clock has been carried up to here.
        self.locate_all(self.flights.now)
        self.loading.renew()
        self.flights.queue.clear()
        for slot in range(self.torus.count):
            if self.torus.at[slot].is_mobile:
                self.set_rates(slot)
                self.start_flight(slot)
        return 0

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        self.loading.follow(slot, axis, step)

    # The events.

    cdef int run(self, double time) except -1 nogil:
        cdef double horizon = self.block_start + self.clock.stretch_to(time)
        cdef Match due
        cdef int64_t following, level
        while self.events < BLOCK and self.blocks_left and self.torus.mobile_count:
            if self.load.safe_hops(self.loading.slip) <= 0:
                return LEFT_BAND
            due = self.flights.queue.first()
            if due.time > horizon:
                self.locate_all(horizon)
                return REACHED_TIME
            self.flights.now, self.clock.recent = due.time, due.time - self.block_start
            if self.checked:
                audit_leaps(self)
            self.events += 1
            self.flights.queue.remove(due.slot)
            # The data of the next event arrive while this one is decided.
            following = self.flights.queue.first().slot
            for level in range(4):
                prefetch(self.flights.queue.entry(following, level))
            prefetch(self.flights.of + following)
            prefetch(&self.flights.of[following].end_distance)
            prefetch(self.balls.of + following)
            prefetch(self.balls.near + following)
            prefetch(self.far_sums + following)
            prefetch(self.caps + following)
            prefetch(self.torus.at + following)
            self.propose(due.slot)
        return BLOCK_ENDED

    cdef inline int propose(self, int32_t slot) except -1 nogil:
        """Completes the slot's flight, decides the proposal that follows it, and starts the next flight."""
        cdef const Ball *ball = self.balls.of + slot
        cdef const Flight *flight = self.flights.of + slot
        cdef int way = self.flights.land(slot) ^ (ball.charge < 0)
        cdef double point = flight.point - self.loading.of[slot].window if self.load.is_on else flight.point
        if not likely_true(point >= 0):
            way, point = self.loading.way_of_extra(slot), self.random.draw_exponential()
        cdef bint passes = way != NO_WAY and not self.is_vetoed(slot, way, point * self.scale)
        cdef int32_t axis = way >> 1 & 1, step = ball.charge * flux_of(way)
        self.progress += flight.length + passes
        prefetch(self.far.changes_in(self.balls.of[self.flights.queue.first().slot].cell))
        if likely_true(flight.end_distance + 1 < rim_of(ball.radius) and not self.logs):
            self.torus.shift(slot, axis, passes * step)  # It can neither collide nor reach the rim.
            self.torus.hops += passes
            return self.start_flight(slot)
        if passes:
            hop_in_plane(self, self.collisions, slot, axis, step, self.chosen, self.locate_contacts(slot))
        if not self.torus.at[slot].is_mobile:
            return self.end_pair(slot, self.collisions.partner)
        if self.balls.distance(self.torus.at[slot].site, slot) >= max(rim_of(ball.radius), 1):
            return self.recentre(slot)
        return self.start_flight(slot)

    cdef inline bint is_vetoed(self, int32_t slot, int way, double point) except -1 nogil:
        """`point` is the first point of the Poisson process, in fixed point. The far widths come first."""
        cdef const Ball *ball = self.balls.of + slot
        cdef const int64_t *near = self.balls.near[slot].of
        cdef const int32_t *far = self.far_sums[slot].of
        cdef int64_t far_bound = far[way] + self.far.change_in(ball.cell, way)
        cdef int64_t far_width = far_bound + far[way ^ 1] + self.far.change_in(ball.cell, way ^ 1)
        cdef int64_t width = far_width + near[way] + near[way ^ 1]
        cdef FarPoint drawn
        cdef int its_way
        point -= self.caps[slot].of[way] - far_bound - near[way]
        cdef bint is_vetoed = point < 0
        while point < width and not is_vetoed:  # In this order, the processor seldom waits for the answer.
            if point < far_width:
                drawn = self.lottery.draw(ball.cell, way >> 1)
                its_way = way ^ (self.balls.of[drawn.source].charge < 0)
                is_vetoed = self.is_below(slot, drawn.source, its_way, drawn.bounds[its_way] - drawn.depth)
            else:
                is_vetoed = self.near_term_vetoes(slot, way, point - far_width)
            point += self.random.draw_exponential() * self.scale
        return is_vetoed

    cdef bint near_term_vetoes(self, int32_t slot, int way, double point) except -1 nogil:
        """The point is an offset into the widths of the near pairs and of the stress, laid end to end."""
        cdef const Ball *ball = self.balls.of + slot
        cdef Enclosure term
        cdef int32_t index, other, its_way
        self.balls.gather(slot)
        for index in range(self.balls.count):
            other = self.cells.found[index]
            term = self.balls.enclose(slot, other)
            if point < term.of[way] + term.of[way ^ 1]:
                its_way = way ^ (self.balls.of[other].charge < 0)
                return self.is_below(slot, other, its_way, term.of[its_way] - point)
            point -= term.of[way] + term.of[way ^ 1]
        cdef double stress = self.torus.stress_at(way >> 1, self.torus.at[slot].site) * self.scale
        return flux_of(way) * stress < self.balls.stress_on(ball)[way] - point

    cdef inline bint is_below(self, int32_t slot, int32_t source, int way, double level) except -1 nogil:
        """Whether what the source, if positive, adds to the exponent of a way is below the level."""
        cdef const int32_t *site = self.torus.at[slot].site
        cdef const Ball *ball = self.balls.of + source
        cdef Reading term = read_facet(self.balls.spot(site, ball.centre, ball.radius), way >> 1)
        if not likely_true(fabs(flux_of(way) * term.value - level) > term.error):
            self.flights.locate(source, self.flights.now)
            term = read_facet(self.balls.spot(site, self.torus.at[source].site, 0), way >> 1)
            if fabs(flux_of(way) * term.value - level) <= term.error:
                term.value = self.torus.term(way >> 1, site, self.torus.at[source].site) * self.scale
        return flux_of(way) * term.value < level

    cdef int32_t locate_contacts(self, int32_t slot) except -1 nogil:
        """Locates all that the slot could meet in one hop. Lists them in `chosen`, and counts them."""
        cdef int32_t index, other, distance, count = 0
        self.balls.gather(slot)
        for index in range(self.balls.count):
            other = self.cells.found[index]
            distance = self.balls.distance(self.torus.at[slot].site, other)
            if distance <= self.balls.of[other].radius + self.balls.capture + 1:
                self.flights.locate(other, self.flights.now)
                self.chosen[count], count = other, count + 1
        return count

    # The balls.

    cdef int recentre(self, int32_t slot) except -1 nogil:
        """Moves the ball of a located slot to its site, and shrinks the balls that it then crowds."""
        cdef int32_t index, count = 0
        self.move_ball(slot)
        for index in range(self.balls.count):
            self.chosen[count] = self.cells.found[index]
            count += self.balls.crowds(slot, self.chosen[count])
        for index in range(count):  # Each of these stays within its old ball, so it crowds nobody too much.
            self.flights.locate(self.chosen[index], self.flights.now)
            self.move_ball(self.chosen[index])
        return 0

    cdef int move_ball(self, int32_t slot) except -1 nogil:
        """Also starts the slot's next flight, and leaves its neighbours gathered."""
        cdef Ball *ball = self.balls.of + slot
        cdef int32_t axis, former_count = 0
        self.balls.gather(slot)
        self.balls.exert(slot, -1)
        self.loading.take_offset(slot)
        ball.centre[0], ball.centre[1] = self.torus.at[slot].site[0], self.torus.at[slot].site[1]
        if min(self.room_along(ball, 0), self.room_along(ball, 1)) < self.least_room:
            former_count = self.balls.count
            memcpy(self.former, self.cells.found, former_count * sizeof(int32_t))
            for axis in range(2):
                self.change_cell(slot, axis)
            self.copy_far_sums(slot)
            self.balls.gather(slot)
        ball.radius = self.balls.radius_for(slot, self.room_in_cell(slot))
        self.balls.exert(slot, 1)
        self.restart(slot)
        self.review(self.former, former_count)
        return self.review(self.cells.found, self.balls.count)

    cdef void change_cell(self, int32_t slot, int axis) noexcept nogil:
        cdef Ball *ball = self.balls.of + slot
        cdef int32_t home = self.cell_boxes.home(ball.centre[axis]), origin = self.cells.number(ball.cell)
        cdef int32_t step = 1 if home == wrapped(ball.cell[axis] + 1, self.cells.side) else -1
        if home != ball.cell[axis] and self.room_along(ball, axis) < self.least_room:
            ball.cell[axis] = home
            self.cells.move(slot, origin, self.cells.number(ball.cell))
            self.far.step(self.torus.identity[slot], axis, step)
            self.settle_if_due()

    cdef inline int32_t room_along(self, const Ball *ball, int axis) noexcept nogil:
        """The sites between the ball's centre and the nearer end of its cell's box. Negative if outside."""
        cdef int32_t depth = self.cell_boxes.depth(ball.cell[axis], ball.centre[axis])
        return min(depth, self.cell_boxes.boxes[ball.cell[axis]].length - 1 - depth)

    cdef inline int32_t room_in_cell(self, int32_t slot) noexcept nogil:
        cdef const Ball *ball = self.balls.of + slot
        return self.torus.at[slot].is_mobile * min(self.room_along(ball, 0), self.room_along(ball, 1))

    cdef int end_pair(self, int32_t mover, int32_t partner) except -1 nogil:
        """After the rule has locked or annihilated these two."""
        cdef int32_t slot
        cdef int32_t[2] pair = [partner, mover]
        for slot in pair:
            if self.torus.at[slot].charge:
                self.recentre(slot)
                continue
            self.flights.stop(slot)
            self.loading.take_offset(slot)
            self.balls.gather(slot)
            self.balls.exert(slot, -1)
            self.cells.move(slot, self.cells.number(self.balls.of[slot].cell), self.cells.count)
            self.far.withdraw(self.torus.identity[slot])
            self.settle_if_due()
            self.review(self.cells.found, self.balls.count)
        return 0

    # The caps.

    cdef inline void copy_far_sums(self, int32_t slot) noexcept nogil:
        self.far_sums[slot] = self.far.sums[self.far.index_of(self.balls.of[slot].cell)]

    cdef void settle_if_due(self) noexcept nogil:
        cdef int32_t slot
        if self.far.is_past_margin:
            self.far.settle()
            self.cells.find_fullest()
            for slot in range(self.torus.count):
                self.copy_far_sums(slot)
            self.have_all_bounds_changed = True

    cdef inline int review(self, const int32_t *slots, int32_t count) except -1 nogil:
        """Gives a new flight to each of these slots whose caps no longer fit its bounds."""
        cdef int32_t index, slot
        cdef bint takes_all = self.have_all_bounds_changed
        self.have_all_bounds_changed = False
        for index in range(self.torus.count if takes_all else count):
            slot = index if takes_all else slots[index]
            if not self.caps_fit(slot) and self.torus.at[slot].is_mobile:
                self.flights.locate(slot, self.flights.now)
                self.restart(slot)
        return 0

    cdef inline Enclosure least_caps(self, int32_t slot) noexcept nogil:
        """The slot's bounds, with room for the far field's changes until the next sweep."""
        cdef Enclosure least
        cdef int way
        for way in range(4):
            least.of[way] = self.balls.near[slot].of[way] + self.far_sums[slot].of[way] + self.far.margin
        return least

    cdef inline bint caps_fit(self, int32_t slot) noexcept nogil:
        """Caps must not be below the bounds. Far above them, they would waste proposals."""
        cdef Enclosure least = self.least_caps(slot)
        cdef uint64_t most_slack = 4 * slack_for(least)
        cdef bint fit = True
        cdef int way
        for way in range(4):
            fit &= <uint64_t>(self.caps[slot].of[way] - least.of[way]) <= most_slack
        return fit

    cdef void restart(self, int32_t slot) noexcept nogil:
        """Starts a flight for a located slot, with new caps if it needs them."""
        self.flights.stop(slot)
        if not self.torus.at[slot].is_mobile:
            return
        if not self.caps_fit(slot):
            self.set_caps(slot)
        self.start_flight(slot)

    cdef void set_caps(self, int32_t slot) noexcept nogil:
        cdef Enclosure least = self.least_caps(slot)
        cdef int64_t *caps = self.caps[slot].of
        cdef int way
        for way in range(4):
            caps[way] = least.of[way] + slack_for(least)
            self.loading.of[slot].unloaded[way] = self.torus.mobility[way >> 1] * exp(caps[way] / self.scale)
        self.set_rates(slot)

    cdef inline void set_rates(self, int32_t slot) noexcept nogil:
        cdef const int64_t *caps = self.caps[slot].of
        cdef double[4] rates
        cdef double rate, total = 0, window = max(caps[0] + caps[1], caps[2] + caps[3]) / self.scale
        cdef double extra = self.loading.extra_rate(slot, 0) + self.loading.extra_rate(slot, 1)
        cdef int way
        for way in range(4):
            rate = rates[way ^ (self.balls.of[slot].charge < 0)] = self.loading.sure_rate(slot, way)
            self.has_overflowed |= not rate < LARGEST_RATE
            total += rate
        self.has_overflowed |= not extra < LARGEST_RATE * min(total, 1.0)
        self.loading.of[slot].window = log1p(extra / total) if extra else 0
        if not self.has_overflowed:
            self.flights.set_rates(slot, rates, extra, self.loading.of[slot].window + window)
        if self.has_overflowed or self.flights.now > MOST_WAITS * self.flights.of[slot].mean_wait:
            self.blocks_left = 0

    cdef inline int start_flight(self, int32_t slot) noexcept nogil:
        cdef const Ball *ball = self.balls.of + slot
        cdef const int32_t *site = self.torus.at[slot].site
        cdef int32_t x = self.torus.nearest(site[0] - ball.centre[0])
        self.flights.start(slot, x, self.torus.nearest(site[1] - ball.centre[1]), ball.radius)
        return 0


cdef inline int64_t slack_for(Enclosure least) noexcept nogil:
    """How far new caps lie above the bounds, so that a small change of those needs no new flight."""
    return (max(least.of[0] + least.of[1], least.of[2] + least.of[3]) >> 5) + 1
