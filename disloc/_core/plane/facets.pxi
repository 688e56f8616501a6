# Thinning in the plane: compares a far term with a level.
#
# No cache holds the table of forces. So a facet, a linear fit to a square of it, mostly decides without it.

cdef struct Facet:  # over a square of offsets, the term in fixed point is within `error` of a plane
    float corner, along_x, along_y, error


@cython.final
cdef class Facets:
    cdef Torus torus
    cdef const Facet *facets  # by square and axis
    cdef int32_t facet_bits, facets_in_a_row
    cdef double scale

    def __init__(self, Torus torus, bounds):
        cdef const float[:, :, :, ::1] facets = bounds.facets
        self.facets, self.facets_in_a_row = <const Facet *>&facets[0, 0, 0, 0], facets.shape[1]
        self.torus, self.facet_bits, self.scale = torus, bounds.facet_bits, bounds.scale

    cdef inline bint is_below(
        self, int way, const int32_t *target, const int32_t *source, double level
    ) noexcept nogil:
        """Whether what a positive source adds to the exponent of a way is below the level."""
        cdef Entry entry = self.torus.entry(target, source)
        cdef int32_t axis = way >> 1, bits = self.facet_bits, within = (1 << bits) - 1
        cdef const Facet *facet = self.facets + axis
        facet += 2 * ((entry.x >> bits) * self.facets_in_a_row + (entry.y >> bits))
        cdef double term = facet.along_x * (entry.x & within) + facet.along_y * (entry.y & within)
        term += facet.corner
        cdef int32_t sign = entry.sign * flux_of(way)
        if not likely_true(fabs(sign * term - level) > facet.error):
            term = self.torus.force_at(axis, entry) * self.torus.factor * self.scale
        return sign * term < level
