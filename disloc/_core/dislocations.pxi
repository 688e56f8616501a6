# What the shared code needs to know of the dislocations. `Ring` and `Torus` add their sites and charges.

cdef class Dislocations:
    """Each has a slot, its index in all arrays, which it keeps for an epoch.

    An annihilated dislocation leaves an empty slot behind, with the charge 0.
    """

    cdef int32_t count, mobile_count, empty_count  # `count` includes the empty slots
    cdef int32_t *identity  # by slot: the dislocation's index in the starting configuration
    cdef int64_t hops  # made since the start of the run
    cdef int64_t slip[2]  # the sum of charge·step over those hops, by axis
    cdef Load load  # what acts on all of them

    cdef rows(self):
        """A row (identity, site, charge, locked) for each survivor, in the order of the slots."""

    cdef void order_slots(self) noexcept nogil:
        """Drops the empty slots, and puts the others in the order that thinning wants for a new epoch."""

    cdef int64_t direct_hop_cost(self) noexcept nogil:
        """Roughly how many processor cycles the direct method needs for one hop."""
