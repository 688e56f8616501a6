# Thinning by site: how one level cuts the ring into cells. A cell is made of whole cells of the level before.
#
# The region of a site is its own cell with `reach` cells on either side. So a is in the region of b exactly
# if b is in the region of a.

cdef struct Cells:
    int32_t bits, count  # a cell has 2^bits sites. The last also takes those that are left over
    int32_t reach
    int32_t sites  # on the ring, padded to whole rows


cdef struct Arc:  # a run of sites. It may pass the seam, by up to one turn
    int32_t start, end


cdef inline int32_t cell_of(const Cells *cells, int32_t site) noexcept nogil:
    return min(site >> cells.bits, cells.count - 1)


cdef inline int32_t start_of(const Cells *cells, int32_t cell) noexcept nogil:
    cdef int32_t turns = (cell >= cells.count) - (cell < 0)
    return (cell - turns * cells.count) * (1 << cells.bits) + turns * cells.sites


cdef inline Arc arc_of(const Cells *cells, int32_t cell) noexcept nogil:
    return Arc(start_of(cells, cell), start_of(cells, cell + 1))


cdef inline Arc region_of(const Cells *cells, int32_t site) noexcept nogil:
    cdef int32_t cell = cell_of(cells, site)
    if 2 * cells.reach + 1 >= cells.count:
        return Arc(0, cells.sites)
    return Arc(start_of(cells, cell - cells.reach), start_of(cells, cell + cells.reach + 1))
