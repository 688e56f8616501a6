# Thins a proposal of thinning by site down to its true rate, from a few terms chosen at random.
#
# It was proposed at a rate that is too high by a product of factors e^x, each x between 0 and a known width.
# Lay the widths end to end, and mark the first x of each. A Poisson process of rate 1 has no point on a mark
# with the probability Π e^-x. So only a factor that has a point need be worked out, and most have none.

from libc.math cimport floor

cdef enum:
    # The factors: that of `rate_bound`, that of all rounded terms, and one for the flux of each distant cell.
    INTERPOLATION, ROUNDING, FIRST_CELL


cdef struct Factor:
    double end  # of its width
    int32_t level, offset  # of its cell, from that of the hop


@cython.final
cdef class Vetoes:
    cdef Lattice lattice
    cdef Random random
    cdef const double *pair
    cdef const Factor *factors
    cdef int64_t count
    cdef double unit
    cdef double width  # of all factors
    cdef double margin  # half that of all but the first
    cdef double next_point  # from the start of the next proposal's factors

    def __init__(self, Lattice lattice, Random random, const double[::1] pair, const Factor[::1] factors):
        self.lattice, self.random, self.pair = lattice, random, &pair[pair.shape[0] // 2]
        self.factors, self.count = &factors[0], factors.shape[0]
        self.unit = 1 / lattice.scale
        self.width = factors[self.count - 1].end
        self.margin = (self.width - factors[INTERPOLATION].end) / 2

    cdef void reset(self) noexcept nogil:
        self.next_point = self.random.draw_exponential()

    cdef inline bint forbid(self, int64_t site, int64_t flux) noexcept nogil:
        """Whether to reject a hop from the site that carries this flux."""
        while not likely_true(self.next_point >= self.width):
            if self.is_marked(self.next_point, site, flux):
                self.reset()
                return True
            self.next_point += self.random.draw_exponential()
        self.next_point -= self.width
        return False

    cdef bint is_marked(self, double point, int32_t site, int flux) noexcept nogil:
        cdef int32_t field = flux * self.lattice.sites.field[site]
        cdef double rate = rate_bound(self.lattice.sites.bias + field) / (1 << RATE_BITS)
        if point < self.factors[INTERPOLATION].end:
            return point < log(rate) - field * self.unit - self.margin
        cdef const Factor *before = self.factors
        cdef size_t left = self.count - 1
        while left > 1:
            before += left // 2 & -<size_t>(point >= before[left // 2].end)
            left -= left // 2
        point -= before.end
        if before + 1 == self.factors + ROUNDING:  # a width of one unit for the stress, and for each slot
            point *= self.lattice.scale
            return point - floor(point) < 0.5 - flux * self.rounding(site, <int64_t>point - 1)
        return point < (before[1].end - before.end) / 2 - flux * self.unseen(site, before + 1) * self.unit

    cdef double rounding(self, int32_t site, int64_t slot) noexcept nogil:
        """What the slot's rounded term lacks at the site. For -1, what the stress lacks."""
        cdef double stress = self.lattice.stress_at(site)
        if not 0 <= slot < self.lattice.ring.count:
            return stress - rint(stress) if slot < 0 else 0
        cdef int32_t offset = site - self.lattice.ring.site[slot]
        cdef double term = self.pair[offset] * self.lattice.scale
        return self.lattice.ring.charge[slot] * (term - self.lattice.terms[offset])

    cdef inline int32_t unseen(self, int32_t site, const Factor *factor) noexcept nogil:
        """What the flux of the factor's cell would add to the site."""
        cdef const Lag *lag = self.lattice.lags + factor.level
        cdef int32_t cell = cell_of(&lag.cells, site) + factor.offset
        cell += lag.cells.count * ((cell < 0) - (cell >= lag.cells.count))
        cdef Arc bonds = arc_of(&lag.cells, cell)
        cdef const int32_t *terms = self.lattice.terms + bonds.start - site
        return self.lattice.kernels.sum_flux(bonds.end - bonds.start, lag.flux + bonds.start, terms)
