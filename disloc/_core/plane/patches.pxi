# A field of vectors on the lattice, the force or the stress: its value at a site, and its range over a box.
#
# The lattice is cut into rectangles, the patches. Each holds a table of its values, or a Chebyshev series in
# x and y. A small lattice is one table. ../../particles/plane/patches.py makes the patches of a large one.

cdef enum:
    ORDER = 16  # the terms of a series along each axis
    SAMPLES = 5  # along each axis, to bound a series over a box

cdef enum:  # what a node of the tree holds, if it is not cut in two along the axis 0 or 1
    SERIES = 2
    TABLE = 3

cdef double SERIES_ROUNDING = 1e-11  # relative to the sum of the absolute coefficients, and generous


cdef struct Rectangle:
    int32_t first[2]
    int32_t last[2]


cdef struct Node:
    Rectangle sites
    int32_t kind
    int32_t index  # of its values. If it is cut, of its lower half, which the upper half follows


cdef struct Deviation:  # the range of one component less a linear function, which is 0 at the centre
    int axis
    double centre[2]
    double slope[2]
    double lowest, highest


@cython.final
cdef class Patches:
    """If x is stored only up to size // 2, the field is odd. The stored y may start below 0."""

    cdef const Node *nodes
    cdef const double *values  # by patch, axis, x and y
    cdef int64_t rows, columns  # of one patch's values
    cdef int32_t size
    cdef bint is_one_table

    def __init__(self, patches, int32_t size):
        cdef const int32_t[:, ::1] nodes = patches.nodes
        cdef const double[:, :, :, ::1] values = patches.values
        self.nodes, self.values = <const Node *>&nodes[0, 0], &values[0, 0, 0, 0]
        self.rows, self.columns, self.size = values.shape[2], values.shape[3], size
        self.is_one_table = self.nodes.kind == TABLE and self.nodes.sites.first[1] == 0

    cdef inline const double *values_of(self, const Node *node, int axis) noexcept nogil:
        return self.values + (2 * node.index + axis) * self.rows * self.columns

    cdef inline int32_t stored_y(self, int32_t y) noexcept nogil:
        return y - self.size if y > self.nodes.sites.last[1] else y

    cdef inline int32_t sign_at(self, int32_t x) noexcept nogil:
        """−1 if only the mirror image of this x is stored."""
        return 1 if modulo(x, self.size) <= self.nodes.sites.last[0] else -1

    cdef inline double at(self, int axis, int32_t x, int32_t y) noexcept nogil:
        """The value at a stored x, and a y from 0 to size − 1."""
        if likely_true(self.is_one_table):
            return self.values[(axis * self.rows + x) * self.columns + y]
        return self.in_tree(axis, x, self.stored_y(y))

    cdef double in_tree(self, int axis, int32_t x, int32_t y) noexcept nogil:
        cdef const Node *node = self.nodes
        cdef int32_t[2] site = [x, y]
        cdef int32_t cut
        while node.kind < SERIES:
            cut, node = node.kind, self.nodes + node.index
            node += site[cut] > node.sites.last[cut]
        x, y = x - node.sites.first[0], y - node.sites.first[1]
        if node.kind == TABLE:
            return self.values_of(node, axis)[x * self.columns + y]
        cdef double[ORDER] series_in_y
        sum_along_x(self.values_of(node, axis), scaled(node, 0, x), series_in_y)
        return sum_series(series_in_y, scaled(node, 1, y))

    def at_sites(self, const int32_t[:, ::1] sites):
        """The field at each row (x, y). A site may lie past the seam."""
        result = np.empty((len(sites), 2))
        cdef double[:, ::1] values = result
        cdef int32_t index, axis, sign, x, y
        for index in range(len(sites)):
            sign = self.sign_at(sites[index, 0])
            x, y = modulo(sign * sites[index, 0], self.size), modulo(sign * sites[index, 1], self.size)
            for axis in range(2):
                values[index, axis] = sign * self.at(axis, x, y)
        return result

    def deviations(self, const int32_t[:, ::1] boxes, const double[:, :, ::1] slopes):
        """For each box and axis, bounds on the field less a linear function that is 0 at the box's centre.

        A box is a row (first x, first y, last x, last y), and may reach past the seam. `slopes` goes by box,
        component and axis. The result has the lowest and the highest deviation in its last axis.
        """
        result = np.empty((len(boxes), 2, 2))
        cdef double[:, :, ::1] ranges = result
        cdef Deviation found
        cdef int32_t index, axis
        for index in range(len(boxes)):
            for axis in range(2):
                found.axis, found.slope = axis, [slopes[index, axis, 0], slopes[index, axis, 1]]
                found.lowest, found.highest = INFINITY, -INFINITY
                self.cover(<const Rectangle *>&boxes[index, 0], &found)
                ranges[index, axis, 0], ranges[index, axis, 1] = found.lowest, found.highest
            PyErr_CheckSignals()
        return result

    cdef void cover(self, const Rectangle *box, Deviation *found) noexcept nogil:
        """Cuts the box into pieces that are stored in one piece, directly or as their mirror image."""
        cdef Rectangle piece
        cdef int32_t y, sign, x = box.first[0]
        while x <= box.last[0]:
            y, sign = box.first[1], self.sign_at(x)
            while y <= box.last[1]:
                self.run_from(0, x, box, sign, &piece, found)
                self.run_from(1, y, box, sign, &piece, found)
                if sign < 0:
                    found.lowest, found.highest = -found.highest, -found.lowest
                self.widen(self.nodes, piece, found)
                if sign < 0:
                    found.lowest, found.highest = -found.highest, -found.lowest
                y += piece.last[1] - piece.first[1] + 1
            x += piece.last[0] - piece.first[0] + 1

    cdef void run_from(
        self, int axis, int32_t start, const Rectangle *box, int32_t sign, Rectangle *piece, Deviation *found
    ) noexcept nogil:
        """Along one axis: where the box's sites from `start` on are stored, and the image of its centre."""
        cdef const Rectangle *stored = &self.nodes.sites
        cdef int32_t image = stored.first[axis] + modulo(sign * start - stored.first[axis], self.size)
        cdef int32_t end = image + sign * (box.last[axis] - start)
        cdef int32_t lowest = 1 if axis == 0 and sign < 0 else stored.first[axis]  # x = 0 is not mirrored
        piece.first[axis] = max(min(image, end), lowest)
        piece.last[axis] = min(max(image, end), stored.last[axis])
        found.centre[axis] = image + sign * (0.5 * (box.first[axis] + box.last[axis]) - start)

    cdef void widen(self, const Node *node, Rectangle box, Deviation *found) noexcept nogil:
        """Widens the range so that it holds the part of the box within this node."""
        cdef int axis
        for axis in range(2):
            box.first[axis] = max(box.first[axis], node.sites.first[axis])
            box.last[axis] = min(box.last[axis], node.sites.last[axis])
            if box.first[axis] > box.last[axis]:
                return
        if node.kind == TABLE:
            self.widen_by_table(node, box, found)
        elif node.kind == SERIES:
            self.widen_by_series(node, box, found)
        else:
            self.widen(self.nodes + node.index, box, found)
            self.widen(self.nodes + node.index + 1, box, found)

    cdef void widen_by_table(self, const Node *node, Rectangle box, Deviation *found) noexcept nogil:
        cdef const double *row
        cdef Deviation local = found[0]  # which the compiler can keep in registers
        cdef int32_t x, y
        for x in range(box.first[0], box.last[0] + 1):
            row = self.values_of(node, found.axis) + (x - node.sites.first[0]) * self.columns
            for y in range(box.first[1], box.last[1] + 1):
                include_value(&local, x, y, row[y - node.sites.first[1]], 0)
        found[0] = local

    cdef void widen_by_series(self, const Node *node, Rectangle box, Deviation *found) noexcept nogil:
        """Between samples h apart, a function is within h²/8 times its curvature of their interpolant."""
        cdef const double *series = self.values_of(node, found.axis)
        cdef double[2] spacing, scaled_spacing
        cdef double[ORDER] margin_x, margin_y, series_in_y
        cdef double x, y, value, margin = 0
        cdef int i, j
        for i in range(2):
            spacing[i] = (box.last[i] - box.first[i]) / (SAMPLES - 1.0)
            scaled_spacing[i] = scaled(node, i, spacing[i]) - scaled(node, i, 0)
        for i in range(ORDER):  # Markov's inequality bounds the curvature of term i by i²(i² − 1)/3.
            margin_x[i] = scaled_spacing[0] ** 2 / 8 * (i * i * (i * i - 1) / 3.0) + SERIES_ROUNDING
            margin_y[i] = scaled_spacing[1] ** 2 / 8 * (i * i * (i * i - 1) / 3.0)
        for i in range(ORDER):
            for j in range(ORDER):
                margin += fabs(series[i * ORDER + j]) * (margin_x[i] + margin_y[j])
        for i in range(SAMPLES):
            x = box.first[0] + i * spacing[0]
            sum_along_x(series, scaled(node, 0, x - node.sites.first[0]), series_in_y)
            for j in range(SAMPLES):
                y = box.first[1] + j * spacing[1]
                value = sum_series(series_in_y, scaled(node, 1, y - node.sites.first[1]))
                include_value(found, x, y, value, margin)


cdef inline void include_value(
    Deviation *found, double x, double y, double value, double margin
) noexcept nogil:
    value -= found.slope[0] * (x - found.centre[0]) + found.slope[1] * (y - found.centre[1])
    found.lowest, found.highest = min(found.lowest, value - margin), max(found.highest, value + margin)


cdef inline int32_t modulo(int32_t coordinate, int32_t size) noexcept nogil:
    return (coordinate % size + size) % size


cdef inline double scaled(const Node *node, int axis, double from_first) noexcept nogil:
    """The argument of the patch's series, which goes from −1 at its first site to 1 at its last."""
    cdef int32_t width = node.sites.last[axis] - node.sites.first[axis]
    return (2 * from_first - width) / max(width, 1)


cdef inline void sum_along_x(const double *series, double x, double *series_in_y) noexcept nogil:
    cdef double term = 1, before = x  # T₋₁ = T₁
    cdef double[ORDER] sums
    cdef int i, j
    memset(sums, 0, sizeof(sums))
    for i in range(ORDER):
        for j in range(ORDER):
            sums[j] += term * series[i * ORDER + j]
        term, before = 2 * x * term - before, term
    memcpy(series_in_y, sums, sizeof(sums))


cdef inline double sum_series(const double *series, double y) noexcept nogil:
    cdef double total = 0, term = 1, before = y
    cdef int j
    for j in range(ORDER):
        total += term * series[j]
        term, before = 2 * y * term - before, term
    return total
