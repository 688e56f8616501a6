# Thinning by site: rejects proposals until their rate is the true one, from a few terms chosen at random.
#
# A hop is proposed at a rate that is too high by a product of factors e^x. Each x lies between 0 and a known
# width. Lay the widths end to end, and mark the first x of each. A Poisson process of rate 1 misses all marks
# with the probability Π e^-x. So only a factor that holds a point must be worked out, and most hold none.

cdef enum:
    # The factors, in order: the error of `rate_bound`, the rounding of all terms, and each distant cell.
    # The load comes after all of these.
    INTERPOLATION, ROUNDING, FIRST_CELL


cdef struct Factor:
    double end  # where its width ends, when all are laid end to end
    int32_t level, offset  # which cell it stands for, counted from the cell of the hop


@cython.final
cdef class Vetoes:
    cdef SiteFields fields
    cdef Random random
    cdef const double *pair
    cdef const Factor *factors
    cdef int64_t count
    cdef double unit
    cdef double width  # of all factors
    cdef double margin  # half the width of all but the first
    cdef double next_point  # from the start of the next proposal's factors

    def __init__(self, SiteFields fields, Random random, const double[::1] pair, const Factor[::1] factors):
        self.fields, self.random, self.pair = fields, random, &pair[pair.shape[0] // 2]
        self.factors, self.count = &factors[0], factors.shape[0]
        self.unit = 1 / fields.scale

    cdef void reset(self) noexcept nogil:
        self.follow_load()
        self.next_point = self.random.draw_exponential()

    cdef void follow_load(self) noexcept nogil:
        self.width = self.factors[self.count - 1].end + 2 * self.fields.load.half * self.unit
        self.margin = (self.width - self.factors[INTERPOLATION].end) / 2

    cdef inline bint forbid(self, int64_t site, int64_t flux) noexcept nogil:
        """Whether to reject a hop from this site. `flux` is 1 if it carries charge to the right, or -1."""
        while not likely_true(self.next_point >= self.width):
            if self.is_marked(self.next_point, site, flux):
                self.next_point = self.random.draw_exponential()
                return True
            self.next_point += self.random.draw_exponential()
        self.next_point -= self.width
        return False

    cdef bint is_marked(self, double point, int32_t site, int flux) noexcept nogil:
        cdef int32_t field = flux * self.fields.sites.field[site]
        cdef double rate = rate_bound(self.fields.sites.bias + field) / (1 << RATE_BITS)
        if point < self.factors[INTERPOLATION].end:
            return point < log(rate) - field * self.unit - self.margin
        if point >= self.factors[self.count - 1].end:
            point = (point - self.factors[self.count - 1].end) * self.fields.scale
            return point < self.fields.load.half - flux * self.exact_load()
        cdef const Factor *before = self.factors
        cdef size_t left = self.count - 1
        while left > 1:
            before += left // 2 & -<size_t>(point >= before[left // 2].end)
            left -= left // 2
        point -= before.end
        if before + 1 == self.factors + ROUNDING:  # a width of one unit for the stress, and for each slot
            point *= self.fields.scale
            return point - floor(point) < 0.5 - flux * self.rounding(site, <int64_t>point - 1)
        return point < (before[1].end - before.end) / 2 - flux * self.unseen(site, before + 1) * self.unit

    cdef inline double exact_load(self) noexcept nogil:
        """How far the load's field now lies above the mid of its interval."""
        cdef double field = self.fields.ring.load.field(0, self.fields.ring.slip)
        return field * self.fields.scale - self.fields.load.mid

    cdef double rounding(self, int32_t site, int64_t slot) noexcept nogil:
        """The slot's true term at the site, less its rounded term. The slot -1 stands for the stress."""
        cdef double stress = self.fields.stress_at(site)
        if not 0 <= slot < self.fields.ring.count:
            return stress - rint(stress) if slot < 0 else 0
        cdef int32_t offset = site - self.fields.ring.site[slot]
        cdef double term = self.pair[offset] * self.fields.scale
        return self.fields.ring.charge[slot] * (term - self.fields.terms[offset])

    cdef inline int32_t unseen(self, int32_t site, const Factor *factor) noexcept nogil:
        """What the flux of the factor's cell would add to the site."""
        cdef const FluxLevel *level = self.fields.levels + factor.level
        cdef int32_t cell = cell_of(&level.cells, site) + factor.offset
        cell += level.cells.count * ((cell < 0) - (cell >= level.cells.count))
        cdef Arc bonds = arc_of(&level.cells, cell)
        cdef const int32_t *terms = self.fields.terms + bonds.start - site
        return self.fields.kernels.sum_flux(bonds.end - bonds.start, level.flux + bonds.start, terms)
