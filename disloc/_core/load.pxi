# The load: a field that is the same for all dislocations, and depends on the clock and on the slip.
#
# It is the drive, which is linear in time between its corners, less `spring` times the slip. An engine sees
# it as one more bounded term. The bounds hold for a window: until the time `end`, and while the slip stays
# within `band` of `centre`. The exact value is worked out only for a proposal that the bounds cannot decide.
#
# Any windows give the same law. A long one leaves more proposals in doubt, and a short one must be renewed
# sooner, so `renew` makes those two costs about equal. It never reads an output time.

cdef double WIDEST_DRIVE = 2  # the most that the drive may vary in a window that is shorter than a cycle
cdef double WIDEST_SPRING = 0.25  # the most that the spring may change from the centre of the band
cdef double WIDEST_BAND = 2.0**40


cdef struct Piece:  # between two corners of the drive
    double cycle  # the number of whole periods before it
    int64_t index  # of its first corner
    double start, stop


@cython.final
cdef class Load:
    """Without a table it is 0, in one window that never ends."""

    cdef bint is_on, has_spring
    cdef Clock clock
    cdef const double *times  # of the corners. With a period they span one cycle, and without one all time
    cdef const double *values  # two for each corner, along x and along y
    cdef int64_t last  # the index of the last corner
    cdef double period, variation  # 0 without a cycle; how far the drive goes up and down in one
    cdef double[2] least, most  # the extremes of the drive
    cdef double[2] spring, mobility
    cdef Piece piece  # the one that was found last
    cdef double began, end, last_instant  # of the window. At its end the drive may have jumped already
    cdef double[2] lowest, highest  # the extremes of the drive in the window
    cdef int64_t centre[2]
    cdef int64_t band
    cdef object table  # kept alive, since the load points into its arrays

    def __init__(self, table, Clock clock):
        self.table, self.clock, self.end = table, clock, INFINITY
        if table is None:
            return
        cdef const double[::1] times = table.times
        cdef const double[:, ::1] values = table.values
        self.times, self.values, self.last = &times[0], &values[0, 0], times.shape[0] - 1
        self.period, self.variation = table.period, table.variation
        self.least, self.most = table.least, table.most
        self.spring, self.mobility = table.spring, table.mobility
        self.is_on, self.has_spring = True, any(table.spring)

    # The exact value.

    cdef inline double corner(self, double cycle, int64_t index) noexcept nogil:
        """The time of a corner. Rounding cannot change their order."""
        if not self.period:
            return self.times[index]
        cdef double cycle_end = self.times[0] + (cycle + 1) * self.period
        return cycle_end if index == self.last else min(self.times[index] + cycle * self.period, cycle_end)

    cdef inline Piece piece_of(self, double cycle, int64_t index) noexcept nogil:
        return Piece(cycle, index, self.corner(cycle, index), self.corner(cycle, index + 1))

    cdef void find_piece(self, double time) noexcept nogil:
        """At a jump it finds the piece that follows."""
        cdef double cycle = floor((time - self.times[0]) / self.period) if self.period else 0
        cdef int64_t middle, first = 0, beyond = self.last
        cycle += (time >= self.corner(cycle, self.last)) - (time < self.corner(cycle, 0))
        while beyond - first > 1:
            middle = (first + beyond) // 2
            if self.corner(cycle, middle) <= time:
                first = middle
            else:
                beyond = middle
        self.piece = self.piece_of(cycle, first)

    cdef inline double drive_at(self, int axis, double time) noexcept nogil:
        if not likely_true(self.piece.start <= time < self.piece.stop):
            self.find_piece(time)
        cdef const double *value = self.values + 2 * self.piece.index + axis
        cdef double share = (time - self.piece.start) / (self.piece.stop - self.piece.start)
        return value[0] + share * (value[2] - value[0])

    cdef inline double drive(self, int axis) noexcept nogil:
        """At the time of the latest proposal."""
        if self.lowest[axis] == self.highest[axis]:
            return self.lowest[axis]
        return self.drive_at(axis, min(self.clock.now(), self.last_instant))

    cdef inline double field(self, int axis, const int64_t *slip) noexcept nogil:
        return self.drive(axis) - self.spring[axis] * slip[axis]

    # The bounds.

    cdef inline double upper(self, int axis) noexcept nogil:
        return self.highest[axis] - self.spring[axis] * (self.centre[axis] - self.band)

    cdef inline double lower(self, int axis) noexcept nogil:
        return self.lowest[axis] - self.spring[axis] * (self.centre[axis] + self.band)

    cdef inline double strength(self) noexcept nogil:
        """The largest size that the field can have in the window."""
        return max(self.upper(0), -self.lower(0), self.upper(1), -self.lower(1))

    cdef inline int64_t bound(self, int axis, int flux, double scale) noexcept nogil:
        """An upper bound on `flux` times the field, in a fixed point. The strength must fit that."""
        return <int64_t>ceil(scale * (self.upper(axis) if flux > 0 else -self.lower(axis)))

    cdef inline int64_t safe_hops(self, const int64_t *slip) noexcept nogil:
        """How many more hops surely begin within the band. If none, the window is over."""
        if likely_true(not self.has_spring):
            return BLOCK
        return self.band + 1 - max(llabs(slip[0] - self.centre[0]), llabs(slip[1] - self.centre[1]))

    # The windows.

    cdef void reset(self, const int64_t *slip) noexcept nogil:
        """Begins an epoch. An engine is built with a field of 0, and `renew` must follow before it runs."""
        cdef int axis
        self.began, self.band = self.clock.now(), 0
        for axis in range(2):
            self.lowest[axis] = self.highest[axis] = self.spring[axis] * slip[axis]
            self.centre[axis] = slip[axis]

    cdef void renew(self, const int64_t *slip, double rate, double cost) noexcept nogil:
        """Opens the next window. `rate` is that of the engine's proposals in the last one.

        `cost` is what new bounds cost the engine, as a number of proposals in doubt.
        """
        cdef double now = self.clock.now()
        cdef double unloaded_rate = rate / self.gain(self.lowest, self.highest, slip)
        cdef int axis
        self.centre_band(slip, rate * (now - self.began), cost)
        self.began = now
        if self.is_cycle_too_fast(unloaded_rate * self.gain(self.least, self.most, slip), cost):
            self.lowest, self.highest, self.end = self.least, self.most, INFINITY
        else:
            for axis in range(2):
                self.lowest[axis] = self.highest[axis] = self.drive_at(axis, now)
            self.extend(unloaded_rate * self.gain(self.lowest, self.highest, slip), cost)
        self.last_instant = nextafter(self.end, 0)

    cdef double gain(self, const double *lowest, const double *highest, const int64_t *slip) noexcept nogil:
        """The rate of proposals to a free dislocation, if the drive has these bounds."""
        cdef double pull, total = 0
        cdef int axis
        for axis in range(2):
            if self.mobility[axis]:
                pull = self.spring[axis] * slip[axis]
                total += self.mobility[axis] * exp(min(highest[axis] - pull, 680.0))
                total += self.mobility[axis] * exp(min(pull - lowest[axis], 680.0))
        return total

    cdef void centre_band(self, const int64_t *slip, double proposals, double cost) noexcept nogil:
        """Centres the band on the slip, and chooses its size from the last window's proposals.

        A band of b sites leaves the share 2·spring·b of the proposals in doubt. It lasts for b² proposals of
        a random walk, or for b/drift. Each of the two roots makes those doubts cost as much as a renewal.
        """
        if not self.has_spring:
            return
        cdef double spring = max(self.spring[0], self.spring[1])
        cdef double moved = max(llabs(slip[0] - self.centre[0]), llabs(slip[1] - self.centre[1]))
        cdef double drift = moved / max(proposals, moved, 1.0), worth = min(cost / (2 * spring), 1e100)
        self.band = <int64_t>min(max(cbrt(worth), sqrt(worth * drift)), WIDEST_SPRING / spring, WIDEST_BAND)
        self.centre[0], self.centre[1] = slip[0], slip[1]

    cdef inline bint is_cycle_too_fast(self, double rate, double cost) noexcept nogil:
        """Whether bounds on the whole cycle, which have this rate, cost less than to follow it."""
        cdef double in_doubt = rate * self.period * min(spread_of(self.least, self.most), 1.0)
        return self.period > 0 and in_doubt < cost * (8 + self.variation) + self.last / 8

    cdef void extend(self, double rate, double cost) noexcept nogil:
        """Sets the window's end: within the present piece, or else after as many whole pieces as fit."""
        cdef Piece piece = self.piece
        cdef const double *value = self.values + 2 * piece.index
        cdef double rise = max(fabs(value[2] - value[0]), fabs(value[3] - value[1]))
        cdef double time_per_unit, length = INFINITY
        cdef int axis
        if rise:
            time_per_unit = (piece.stop - piece.start) / rise  # Its inverse, the slope, could overflow.
            length = min(sqrt(cost / rate) * sqrt(time_per_unit), WIDEST_DRIVE * time_per_unit)
        self.end = min(max(self.began + length, nextafter(self.began, INFINITY)), piece.stop)
        if self.end < piece.stop:
            for axis in range(2):
                widen(self.lowest + axis, self.highest + axis, self.drive_at(axis, self.end))
            return
        for axis in range(2):
            widen(self.lowest + axis, self.highest + axis, value[2 + axis])
        self.add_whole_pieces(piece, rate, cost)

    cdef void add_whole_pieces(self, Piece piece, double rate, double cost) noexcept nogil:
        """Lengthens a window that ends with this piece, for as long as few proposals stay in doubt."""
        cdef const double *value
        cdef double[2] lowest, highest
        cdef int axis
        lowest, highest = self.lowest, self.highest
        for _ in range(<int64_t>(8 * cost)):  # To look at more corners would cost more than a new window.
            if piece.index + 1 < self.last:
                piece = self.piece_of(piece.cycle, piece.index + 1)
            elif self.period:
                piece = self.piece_of(piece.cycle + 1, 0)
            else:
                return
            value = self.values + 2 * piece.index
            for axis in range(2):
                widen(lowest + axis, highest + axis, value[axis])
                widen(lowest + axis, highest + axis, value[2 + axis])
            if not spread_of(lowest, highest) <= min(cost / (rate * (piece.stop - self.began)), WIDEST_DRIVE):
                return
            self.lowest, self.highest, self.end = lowest, highest, piece.stop


cdef inline void widen(double *lowest, double *highest, double value) noexcept nogil:
    lowest[0], highest[0] = min(lowest[0], value), max(highest[0], value)


cdef inline double spread_of(const double *lowest, const double *highest) noexcept nogil:
    return max(highest[0] - lowest[0], highest[1] - lowest[1])
