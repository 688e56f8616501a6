# Leaps: the hops that each dislocation has under way, and where it is at a given time.
#
# A dislocation proposes hops at constant rates. Most proposals are unmarked, which means that they pass
# whatever the others do. A flight is a run of those. It ends before the first marked proposal, or when it
# nears the edge of its ball. The next proposal is then due, and the engine decides that one alone.
#
# The hops of a flight and their times are a fixed function of its key (steps.h), so `locate` draws nothing.
# A site in the torus may lag behind, by more or less as the output times fall: locate before you read it.
# No decision may read the length or the due time of another's flight, since those are its future.

cdef enum:
    LONGEST_FLIGHT = 2048  # hops. To locate a dislocation takes longer in a long flight
    NO_EDGE = 1 << 30

cdef double ALL_NUMBERS = 2.0**60  # the numbers of steps.h are below this


cdef struct Flight:
    Steps steps
    double mean_wait  # between two proposals
    double window  # a proposal is marked if a Poisson process of rate 1 has a point within this length
    double point  # the first point for the proposal that is due. If past the window, that one is unmarked
    double began, due
    int32_t length, made  # its hops, and how many of them the torus shows
    int32_t rest[2]  # the sum of the other steps
    int32_t end_distance  # from the centre of its ball


@cython.final
cdef class Flights:
    cdef Torus torus
    cdef Random random
    cdef const PlaneKernels *kernels
    cdef Flight *of
    cdef Queue queue
    cdef double now  # since the epoch began
    cdef double epoch_start  # on the clock
    cdef object log_hop
    cdef bint logs
    cdef Arena arena

    def __init__(self, Torus torus, Random random, log_hop):
        self.torus, self.random, self.kernels = torus, random, plane_kernels(random.kernels)
        self.log_hop, self.logs = log_hop, log_hop is not None
        self.queue, self.arena = Queue(torus.count), Arena()
        self.of = <Flight *>self.arena.zeros(torus.count, sizeof(Flight))

    cdef void clear(self, double epoch_start) noexcept nogil:
        memset(self.of, 0, self.torus.count * sizeof(Flight))
        self.queue.clear()
        self.now, self.epoch_start = 0, epoch_start

    cdef void set_rates(self, int32_t slot, const double *rates, double extra, double window) noexcept nogil:
        """The rates of proposals along +x, −x, +y and −y, and of extra ones that are always marked."""
        cdef Flight *flight = self.of + slot
        cdef double partial = 0, total = rates[0] + rates[1] + rates[2] + rates[3]
        cdef int direction
        for direction in range(3):
            partial += rates[direction]
            flight.steps.thresholds[direction] = <uint64_t>(partial / total * ALL_NUMBERS)
        flight.mean_wait, flight.window = 1 / (total + extra), window

    cdef inline void start(self, int32_t slot, int32_t x, int32_t y, int32_t radius) noexcept nogil:
        """Draws a flight for a slot that has none. It is at (x, y) from the centre of its ball."""
        cdef Flight *flight = self.of + slot
        cdef int32_t[2] end = [x, y]
        # With the windows of all proposals laid end to end, the first point tells which is the first marked.
        cdef double point = self.random.draw_exponential()
        cdef int64_t unmarked = <int64_t>min(point / flight.window, <double>LONGEST_FLIGHT)
        flight.steps.key = self.random.spare_pick()
        flight.length = self.kernels.take_steps(&flight.steps, 0, unmarked, end, radius, rim_of(radius))
        flight.point = max(point - flight.length * flight.window, 0.0)
        flight.made, flight.rest[0], flight.rest[1] = 0, end[0] - x, end[1] - y
        flight.began, flight.end_distance = self.now, max(abs(end[0]), abs(end[1]))
        flight.due = self.now + flight.mean_wait * self.random.draw_gamma(flight.length + 1)
        self.queue.insert(slot, flight.due)

    cdef void stop(self, int32_t slot) noexcept nogil:
        """Drops the rest of a located slot's flight, and starts no other."""
        self.of[slot].length = self.of[slot].made
        self.queue.remove(slot)

    cdef inline int land(self, int32_t slot) except -1 nogil:
        """Completes the flight that is due now. Returns the direction of the proposal that follows it."""
        cdef Flight *flight = self.of + slot
        cdef const uint64_t *thresholds = flight.steps.thresholds
        self.show(slot, flight.length, flight.rest[0], flight.rest[1])
        self.random.draw_exponential()
        cdef uint64_t number = self.random.spare_pick() >> 4
        return (number >= thresholds[0]) + (number >= thresholds[1]) + (number >= thresholds[2])

    cdef int locate(self, int32_t slot, double time) except -1 nogil:
        """Brings the slot's site up to this time. The hops of a flight have uniform times within it."""
        cdef Flight *flight = self.of + slot
        cdef int32_t[2] shift = [0, 0]
        if flight.made == flight.length or time <= flight.began:
            return 0
        cdef double share = (time - flight.began) / (flight.due - flight.began) if time < flight.due else 1
        cdef uint64_t threshold = <uint64_t>(share * ALL_NUMBERS)
        cdef int32_t made = self.kernels.count_earlier(flight.steps.key, flight.length, threshold)
        if made > flight.made:
            self.kernels.take_steps(&flight.steps, flight.made, made, shift, NO_EDGE, NO_EDGE)
            self.show(slot, made, shift[0], shift[1])
        return 0

    cdef inline int show(self, int32_t slot, int32_t made, int32_t x, int32_t y) except -1 nogil:
        """Makes the flight's hops up to `made` in the torus. Their steps add up to (x, y)."""
        cdef Flight *flight = self.of + slot
        if self.logs and made > flight.made:
            self.log(slot, made)
        self.torus.shift(slot, 0, x)
        self.torus.shift(slot, 1, y)
        self.torus.hops += made - flight.made
        flight.made, flight.rest[0], flight.rest[1] = made, flight.rest[0] - x, flight.rest[1] - y
        return 0

    cdef int log(self, int32_t slot, int32_t made) except -1 with gil:
        cdef Flight *flight = self.of + slot
        cdef int32_t[2] step
        cdef int32_t hop
        numbers = sorted([keyed_number(flight.steps.key, TIMES + hop) for hop in range(flight.length)])
        for hop in range(flight.made, made):
            step = [0, 0]
            self.kernels.take_steps(&flight.steps, hop, hop + 1, step, NO_EDGE, NO_EDGE)
            time = flight.began + numbers[hop] / ALL_NUMBERS * (flight.due - flight.began)
            self.log_hop(self.epoch_start + time, self.torus.identity[slot], step[0] + 2 * step[1])
        return 0


cdef inline int32_t rim_of(int32_t radius) noexcept nogil:
    """From this far from its centre on, a ball has too little room left, and is centred anew."""
    return radius - (radius >> 2)
