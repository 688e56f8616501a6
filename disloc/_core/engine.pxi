# The interface of an engine: a loop that samples hops, with the fields or the bounds that it keeps.
#
# All costs are rough counts of processor cycles. They decide when an epoch ends and which engine runs. They
# are counted and never timed, so that a seed gives the same trajectory on any machine.

cpdef enum Status:
    RUNNING = 0
    REACHED_TIME = 1
    BETWEEN_EPOCHS = 2

cdef enum:  # Python never sees these.
    BLOCK_ENDED = 3
    LEFT_BAND = 4  # the slip has ended the load's window


cdef class Engine:
    """This base class keeps no fields. It serves for the collisions at the start, before any epoch."""

    cdef Random random
    cdef Clock clock
    cdef object log_hop
    cdef bint logs, checked
    cdef int32_t built  # how far `build` has come
    cdef int64_t blocks_left  # until the epoch ends
    cdef int64_t wasted_cost  # what the engines that gave up in this epoch have spent
    cdef bint is_last_method  # only the direct engine comes after this one
    cdef Arena arena

    def __init__(self, Outcomes outcomes, log_hop, bint checked):
        self.random, self.clock, self.checked = outcomes.random, outcomes.clock, checked
        self.log_hop, self.logs, self.arena = log_hop, log_hop is not None, Arena()

    # The trajectory calls these.

    cdef void reset(self) noexcept nogil:
        """Begins an epoch."""

    cdef bint build(self) except -1 nogil:
        """Builds a few more of the epoch's fields or bounds. Returns True once all are built."""

    cdef int run(self, double time) except -1 nogil:
        """Hops until `time`, or at most until the block of proposals ends. Returns a status."""

    cdef void wait_until(self, double time) noexcept nogil:
        """Moves the clock to the time that `run` has reached, so that the rates may change there."""
        if not self.clock.rate:  # The next wait is known to be long, so it is no fair draw any more.
            self.random.base.numbers[self.random.base.cursor] = self.random.draw_exponential()
        self.clock.move_to(time)

    cdef int renew_load(self) except -1 nogil:
        """Opens the load's next window, and puts its bounds in place of the last one's."""

    cdef void end_block(self) noexcept nogil:
        """Adds up what the block of proposals has cost."""
        self.blocks_left -= 1

    cdef bint is_epoch_over(self) noexcept nogil:
        return self.blocks_left <= 0

    cdef bint gives_up(self) noexcept nogil:
        """Whether it has become too slow, or has overflowed. The next engine then finishes the epoch."""

    cdef int catch_up(self) except -1 nogil:
        """Brings all sites up to the clock, before the epoch ends or the next engine takes over."""

    cdef int64_t building_cost(self) noexcept nogil:
        """The cost of all calls of `build` in one epoch."""

    # The geometry's hop.pxi calls these.

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        """Brings the fields up to date after the slot has stepped."""

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        """Sets the slot's own rates to 0."""

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        """Takes the slot's terms out of the fields of the others."""

    @cython.final
    cdef int log(self, int32_t identity, int32_t step) except -1 with gil:
        self.log_hop(self.clock.now(), identity, step)
        return 0
