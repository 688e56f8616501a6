# Thinning in the plane: the near part of the bounds. It covers the stress, and the pairs within the nine
# cells around a slot. Those are bounded by the offset between their nodes. A node is a small cell of a finer
# grid, so a slot changes its node often, and its cell seldom.

cdef struct Box:  # along one axis: the sites at which a slot may keep its node, or its cell
    int32_t first  # it may be negative, and the box may reach past the seam
    int32_t length


@cython.final
cdef class Boxes:
    """The boxes of all nodes, or of all cells. They overlap, so hopping to and fro does not change a box."""

    cdef const Box *boxes
    cdef int32_t count, size

    def __init__(self, const int32_t[:, ::1] boxes, int32_t size):
        self.boxes, self.count, self.size = <const Box *>&boxes[0, 0], boxes.shape[0], size

    cdef inline int32_t depth(self, int32_t box, int32_t site) noexcept nogil:
        """How far the site is past the start of the box."""
        return wrapped(site - self.boxes[box].first, self.size)

    cdef inline bint holds(self, int32_t box, int32_t site) noexcept nogil:
        return self.depth(box, site) < self.boxes[box].length

    cdef inline int16_t home(self, int32_t site) noexcept nogil:
        return site * self.count // self.size


@cython.final
cdef class Near:
    cdef Torus torus
    cdef CellList cells
    cdef Slot *slots
    cdef NearTable table
    cdef const Bounds *stress  # by cell
    cdef double scale

    cdef void bind(self, Torus torus, CellList cells, Slot *slots, bounds):
        cdef const int32_t[:, ::1] terms = bounds.near, stress = bounds.stress, indices = bounds.near_indices
        cdef const uint8_t[::1] touches = bounds.touches
        self.torus, self.cells, self.slots, self.scale = torus, cells, slots, bounds.scale
        self.table.bounds = <const Bounds *>&terms[terms.shape[0] // 2, 0]
        self.table.touches = &touches[touches.shape[0] // 2]
        self.table.rows = &indices[0, indices.shape[1] // 2]
        self.table.columns = &indices[1, indices.shape[1] // 2]
        self.stress = <const Bounds *>&stress[0, 0]

    cdef inline int32_t gather(self, int32_t slot) noexcept nogil:
        return self.cells.gather(self.slots[slot].cell[0], self.slots[slot].cell[1], slot)

    cdef inline int32_t offset(self, const Slot *target, const Slot *source) noexcept nogil:
        """The index of the pair's bounds in the table. It takes the source's sign into account."""
        cdef int32_t x = target.node[0] - source.node[0], y = target.node[1] - source.node[1]
        return source.charge * (self.table.rows[x] + self.table.columns[y])

    cdef inline const Bounds *stress_on(self, const Slot *own) noexcept nogil:
        return self.stress + self.torus.stress_varies * self.cells.number(own.cell)

    cdef void collect(self, int32_t slot) noexcept nogil:
        """Adds the near part to the slot's bounds, and counts its contacts."""
        cdef Slot *own = self.slots + slot
        cdef int32_t other, offset, index, count = self.gather(slot)
        add_bounds(&own.bounds, self.stress_on(own), 1)
        for index in range(count):
            other = self.cells.found[index]
            offset = self.offset(own, self.slots + other)
            add_bounds(&own.bounds, self.table.bounds + offset, 1)
            own.contacts += self.table.touches[offset]
            own.contact_sum = <uint32_t>own.contact_sum + self.table.touches[offset] * other

    cdef inline bint is_marked(self, int32_t slot, int way, double point) noexcept nogil:
        """Whether a point vetoes the hop. It is an offset into the near widths, laid end to end."""
        cdef const Slot *own = self.slots + slot
        cdef const int32_t *site = self.torus.at[slot].site
        cdef const Bounds *bounds
        cdef int32_t index, other, axis = way >> 1, count = self.gather(slot)
        cdef int64_t passed = 0, whole = <int64_t>point
        cdef double term
        for index in range(count):
            other = self.cells.found[index]
            bounds = self.table.bounds + self.offset(own, self.slots + other)
            if whole < passed + width_of(bounds, axis):
                term = self.slots[other].charge * self.torus.term(axis, site, self.torus.at[other].site)
                break
            passed += width_of(bounds, axis)
        else:
            bounds, term = self.stress_on(own), self.torus.stress_at(axis, site)
        return point - passed < bounds.of[way] - flux_of(way) * term * self.scale


cdef inline int32_t width_of(const Bounds *bounds, int axis) noexcept nogil:
    return bounds.of[2 * axis] + bounds.of[2 * axis + 1]


cdef inline int32_t flux_of(int way) noexcept nogil:
    """1 if this way carries charge up its axis, and -1 if down."""
    return 1 - 2 * (way & 1)
