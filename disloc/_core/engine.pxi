# What a trajectory asks of a loop, in either geometry.

cpdef enum Status:
    RUNNING = 0
    REACHED_TIME = 1
    BETWEEN_EPOCHS = 2

cdef enum:
    BLOCK_ENDED = 3  # a status that Python never sees


cdef class Engine:
    cdef Random random
    cdef Clock clock
    cdef object log_hop
    cdef bint logs, checked
    cdef int32_t built
    cdef int64_t blocks_left
    cdef int64_t cost_in_vain  # of the engines that were unfit in this epoch
    cdef bint is_last_method  # before the direct one

    def __init__(self, Outcomes outcomes, log_hop, bint checked):
        self.random, self.clock, self.checked = outcomes.random, outcomes.clock, checked
        self.log_hop, self.logs = log_hop, log_hop is not None

    cdef void reset(self) noexcept nogil:
        """Begins an epoch."""

    cdef bint build(self) except -1 nogil:
        """Does a short piece of the epoch's building. True once it is done."""

    cdef int run(self, double time) except -1 nogil:
        """Hops up to `time`, or for a block of proposals at most."""

    cdef void take_stock(self) noexcept nogil:
        """Once after each block."""
        self.blocks_left -= 1

    cdef bint is_spent(self) noexcept nogil:
        """Whether the epoch is over."""
        return self.blocks_left <= 0

    cdef bint is_unfit(self) noexcept nogil:
        """Whether the next engine must take over, for the rest of the epoch."""

    cdef int64_t building_cost(self) noexcept nogil:
        """Costs are in about a processor cycle."""

    @cython.final
    cdef int log(self, int32_t identity, int32_t step) except -1 with gil:
        self.log_hop(self.clock.now(), identity, step)
        return 0
